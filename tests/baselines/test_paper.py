import csv

import numpy as np
import pytest

from ris_isac_baselines.paper.experiments import (
    ADAPTIVE,
    BOUND,
    COMM_ONLY,
    IN_MILLIWATTS,
    IN_WATTS,
    SDR,
    Experiments,
)
from ris_isac_gym import Scenario


@pytest.mark.parametrize(
    ("design", "changes", "expected"),
    [
        (COMM_ONLY, {}, [28.3, -2.4, -1.8]),
        (ADAPTIVE, {}, [27.3, 14.2, 14.3]),
        (ADAPTIVE, {"alpha": 1}, [23.6, 17.9, 18.1]),
        (ADAPTIVE, {"target_weights": (10, 1)}, [26.5, 19.3, -0.8]),
        (BOUND, {}, [27.9, 15.5, 15.5]),
        (BOUND, {"alpha": 1}, [25.8, 21.5, 21.5]),
        (SDR, {"alpha": 1}, [24.2, 21.6, 21.6]),
    ],
)
def test_figures_of_an_independent_prototype(design, changes, expected):
    """SNR and both gains, within 0.3 dB. The leak scatters most, so cheap designs get more draws."""
    outcome = Experiments(Scenario(), range(300 if "SDR" in design else 3000)).run(
        design, **changes
    )
    assert [outcome.snr_db, *outcome.target_gains_dbm] == pytest.approx(expected, abs=0.3)


def test_the_unit_of_power_changes_the_closed_form():
    experiments = Experiments(Scenario(), range(300))
    gains = [experiments.run(design).target_gains_dbm[0] for design in (IN_WATTS, IN_MILLIWATTS)]
    assert gains[0] < 0
    assert gains[1] == pytest.approx(9.3, abs=0.3)


def test_the_command_writes_every_figure(cli, tmp_path):
    assert cli("paper", "--out", "figures", "--draws", 3, "--quiet")[0] == 0
    for name in ("beampatterns", "alpha", "weights", "sector"):
        assert (tmp_path / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    rows = csv.DictReader((tmp_path / "figures/weights.csv").read_text("utf-8").splitlines())
    apart = [
        float(r["gain_t1_dbm"]) - float(r["gain_t2_dbm"]) for r in rows if r["design"] == ADAPTIVE
    ]
    assert apart == pytest.approx(20 * np.log10(np.arange(1, 11)), abs=1)
