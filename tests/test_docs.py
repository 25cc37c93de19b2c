import dataclasses
import re
from pathlib import Path

import pytest

from ris_isac_gym import ChannelSource, Scenario, TrackSource, make_scenario

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    """A page's examples run in order, as one program, and each page prints something."""
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})
    printed = capsys.readouterr().out
    assert printed
    assert "nan" not in printed


def test_scenario_examples_load(tmp_path):
    examples = [text for page in PAGES for text in blocks(page, "toml")]
    assert examples
    for text in examples:
        (tmp_path / "s.toml").write_text(text, "utf-8")
        assert make_scenario(tmp_path / "s.toml") != Scenario()


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_scenario_field_is_documented():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    fields = [
        f.name for cls in (Scenario, TrackSource, ChannelSource) for f in dataclasses.fields(cls)
    ]
    assert [name for name in fields if f"`{name}`" not in text] == []
