import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from ris_isac_baselines.cli import options
from ris_isac_gym import InputError

FIXTURES = Path(__file__).parents[2] / "released" / "fixtures"


@pytest.mark.parametrize(
    "words",
    [
        "--scenario s.json --json s.json",
        "--scenario s.json --json sub/../s.json",
        "--scenario link.json --json s.json",
        "--scenario s.json --csv link.json",
        "--scenario s.json --csv hard.json",
        "--set ue_channels=h.npy --csv h.npy",
        "--policies run --csv run/curve.csv",
        "--policies run/agent.npz --json run/config.json",
        "--scenario run --json run/done.json",
        "--baseline mlp.zip --report mlp.zip",
        "--policies mine=own_module:make --latex own_module.py",
        "--json out --csv ./out",
        "--json out --csv here/out",
        "--json out --csv out/table.csv",
    ],
)
def test_an_output_never_replaces_an_input_or_another_output(cli, tmp_path, monkeypatch, words):
    shutil.copytree(FIXTURES / "unfinished", "run")
    shutil.copy(FIXTURES / "mlp.zip", "mlp.zip")
    shutil.copy(FIXTURES / "scenario.json", "s.json")
    Path("link.json").symlink_to("s.json")
    Path("here").symlink_to(".")
    os.link("s.json", "hard.json")
    Path("sub").mkdir()
    Path("own_module.py").write_text("make = None")
    monkeypatch.syspath_prepend(tmp_path)
    np.save("h.npy", np.ones((3, 441), complex))
    status, output, errors = cli("compare", *words.split())
    assert (status, output) == (2, "")
    assert "would overwrite" in errors


def test_set_takes_the_short_names(cli):
    text = cli("scenario", "--set", "N=64", "K=3", "kappa=2", "speed=4")[1]
    lines = ["ris_shape = [8, 8]", "rician_factor = 2.0", "target_speed_mps = 4.0"]
    assert {*lines, "target_angles_deg = [65.0, 90.0, 115.0]"} <= set(text.splitlines())
    assert "square" in cli("scenario", "--set", "N=60")[2]
    assert "drop one" in cli("scenario", "--set", "N=64", "ris_shape=4,4")[2]


def test_a_value_that_a_later_one_replaces_is_said_and_lists_add_up(cli):
    words = ["--policies=aligned", "--policies=random", "--episodes", 5, "--episodes", 1]
    status, table, errors = cli("compare", *words, "--set", "episode_steps=9", "episode_steps=2")
    assert (status, "aligned" in table, "random" in table) == (0, True, True)
    assert "--episodes is given twice: 1 replaces 5" in errors
    assert "--set gives episode_steps twice: 2 replaces 9" in errors


def test_labels_and_paths_may_hold_an_equals_sign(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a=1").mkdir()
    (tmp_path / "a=1" / "m.zip").touch()
    listed = options.labelled_policies("a=1/m.zip+none,K=2=a=1/m.zip@phases,α=0.5=sdr")
    assert listed == {"a=1/m.zip+none": "a=1/m.zip+none", "K=2": "a=1/m.zip@phases", "α=0.5": "sdr"}
    with pytest.raises(InputError, match="a label alone"):
        options.labelled_policies("mine=")
