import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ris_isac_baselines.reports import latex


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("α-β", r"$\alpha$-$\beta$"),
        ("50% & #1_a", r"50\% \& \#1\_a"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("Müller", r"M\"{u}ller"),
        ("Mu\u0308ller", r"M\"{u}ller"),
        ("a--b", "a-{}-b"),
        ("σ²", r"$\sigma$$^{\mbox{\tiny 2}}$"),
    ],
)
def test_text_prints_as_it_reads(text, expected):
    assert latex.escape(text) == expected


@given(st.text(st.characters(exclude_categories=["C", "Z"])))
def test_any_text_stays_in_its_cell_and_pdftex_sees_only_ascii(text):
    seen = re.sub(r"\\ifdefined\\Umathchar .\\else", "", latex.escape(text))
    assert seen.isascii()
    bare = re.sub(r"\\.", "", seen)
    assert not set(bare) & set("&%#")
    assert bare.count("{") == bare.count("}")
    assert bare.count("$") % 2 == 0


def test_figures_get_true_minus_signs_and_names_keep_their_hyphens():
    lines = latex.tabular([["policy", "a", "b"], ["ppo-2", "-1.5, -0.2", "-"]], {1: "ours"})
    assert r"ppo-2 & $-$1.5, $-$0.2 & -- \\" in lines
    assert r"\multicolumn{3}{@{}l}{\emph{ours}} \\" in lines
