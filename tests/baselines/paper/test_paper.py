import contextlib
import csv
import dataclasses
import re

import matplotlib
import numpy as np
import pytest
import truth
from scipy.special import i0e, i1e

from ris_isac_baselines.paper import FILE_NAMES, figures
from ris_isac_baselines.paper.experiments import (
    ADAPTIVE,
    BOUND,
    COMM_ONLY,
    IN_MILLIWATTS,
    IN_WATTS,
    SDR,
    SECTOR,
    Experiments,
)
from ris_isac_gym import InputError, Scenario


@pytest.mark.parametrize(
    ("design", "changes", "expected"),
    [
        (ADAPTIVE, {}, [27.3, 14.2, 14.3]),
        (ADAPTIVE, {"alpha": 1}, [23.6, 17.9, 18.1]),
        (ADAPTIVE, {"target_weights": (10, 1)}, [26.5, 19.3, -0.8]),
        (BOUND, {}, [27.9, 15.5, 15.5]),
        (BOUND, {"alpha": 1}, [25.8, 21.5, 21.5]),
        (SDR, {"alpha": 1}, [24.2, 21.6, 21.6]),
    ],
)
def test_figures_of_an_independent_prototype(design, changes, expected):
    """SNR and both gains, within 0.3 dB."""
    outcome = Experiments(Scenario(), range(300)).run(design, **changes)
    assert [outcome.snr_db, *outcome.target_gains_dbm] == pytest.approx(expected, abs=0.3)


def test_communication_only_leaks_what_theory_gives():
    """E|aᴴu₀|² = N(1 − m²) + m²|aᴴa_UE|², where m is the mean of a Rician phasor at κ = 1.

    The leak is nearly exponential, so a mean of 300 draws still scatters by 0.25 dB.
    """
    m = np.sqrt(np.pi) / 2 * (i0e(0.5) + i1e(0.5))
    _, (*targets, ue) = truth.problem(0, (21, 21), [65, 90, np.degrees(np.arctan2(-50, 70))])
    leak = 441 * (1 - m**2) + m**2 * abs(np.conj(targets) @ ue) ** 2
    outcome = Experiments(Scenario(), range(5000)).run(COMM_ONLY)
    assert outcome.snr_db == pytest.approx(28.3, abs=0.1)
    assert outcome.target_gains_dbm == pytest.approx(10 * np.log10(11e3 * leak) - 65.81, abs=0.2)


def test_the_unit_of_power_changes_the_closed_form():
    experiments = Experiments(Scenario(), range(300))
    gains = [experiments.run(design).target_gains_dbm[0] for design in (IN_WATTS, IN_MILLIWATTS)]
    assert gains[0] < 0
    assert gains[1] == pytest.approx(9.3, abs=0.3)


def test_the_command_writes_every_figure(cli, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "pdf.fonttype": 3, "savefig.bbox": "tight"}):
        assert cli("paper", "--out", "figures", "--draws", 20, "--quiet")[0] == 0
    assert {path.name for path in tmp_path.glob("figures/*")} == set(FILE_NAMES)
    for name in ("beampatterns", "alpha", "weights", "sector"):
        assert (tmp_path / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (tmp_path / f"figures/{name}.pdf").read_bytes()
        assert b"/Type3" not in pdf
        assert b"/CIDFontType2" in pdf
        assert re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1] == b"252"  # an IEEE column, in pt
    rows = csv.DictReader((tmp_path / "figures/weights.csv").read_text("utf-8").splitlines())
    apart = [
        float(r["gain_t1_dbm"]) - float(r["gain_t2_dbm"]) for r in rows if r["design"] == ADAPTIVE
    ]
    assert apart == pytest.approx(20 * np.log10(np.arange(1, 11)), abs=1)


def numbers(**fields):
    experiments = Experiments(Scenario(**{"ris_shape": (4, 3), **fields}), range(4))
    outcomes = [experiments.run(SDR, alpha=1), experiments.run(ADAPTIVE, **SECTOR)]
    return [[outcome.snr_db, *outcome.target_gains_dbm] for outcome in outcomes]


def other_values(field):
    """Some values near the default, not all of which need be valid."""
    value = field.default
    if isinstance(value, tuple):
        return [(value[0] + 1, *value[1:])]
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int | float):
        return [value / 8, value + 1]
    return [(1, 2), "frozen", "all", "wall", "sum-rate", "action", 4]


def test_each_field_changes_the_numbers_or_is_refused():
    usual, ignored = numbers(), set()
    for field in dataclasses.fields(Scenario):
        for value in set(other_values(field)) - {field.default}:
            with contextlib.suppress(InputError):
                if numbers(**{field.name: value}) == usual:
                    ignored.add(field.name)
    assert ignored == {"target_range_m"}  # it moves the marks on the maps
    figure, _ = figures.beampatterns(Experiments(Scenario((4, 3), target_range_m=9), range(1)))
    assert figure.axes[0].texts[-1].xy == pytest.approx((30, 39))


def test_the_relaxed_solution_is_called_a_bound_only_for_the_snr():
    figure, _ = figures.against_weights(Experiments(Scenario((4, 3)), range(1)))
    snr, gain = (" ".join(axes.get_legend_handles_labels()[1]) for axes in figure.axes)
    assert "bound" in snr
    assert "bound" not in gain


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "phase_bits=1", "csi_nmse=0.5"], "phase_bits=1, csi_nmse=0.5"),
        (["--env", "RisIsacTracking-v0"], "tracking=true"),
        (["--set", "alpha=0.7"], "alpha=0.7"),
        (["--set", "K=3"], "two points"),
        (["--draws", "0"], "--draws=0"),
        (["--scenario", "run.json", "--out", "."], "overwrite the input"),
    ],
)
def test_what_the_figures_would_not_show_is_refused(cli, tmp_path, words, message):
    (tmp_path / "run.json").write_text("{}")
    status, _, errors = cli("paper", *words)
    assert status == 2
    assert message in errors
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]


def test_a_recorded_direct_link_is_refused():
    scenario = Scenario(ue_channels={"path": "h.mat", "direct_variable": "d"})
    with pytest.raises(InputError, match="cannot honour ue_channels"):
        Experiments(scenario, range(1))
