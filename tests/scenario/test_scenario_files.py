import json

import gymnasium as gym
import pytest

from ris_isac_gym import InputError, Scenario, make_scenario
from ris_isac_gym.scenario import scenario_template

TEXTS = {
    "toml": "# 65° is T1\nstep_s = 1e-3\nris_shape = [4, 3]\nrician_factor = inf\n",
    "yaml": "# 65° is T1\nstep_s: 1e-3\nris_shape: [04, 3]\nrician_factor: .inf\n",
    "json": '{"step_s": 1e-3,\n"ris_shape": [4, 3], "rician_factor": "inf"}',
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("suffix", TEXTS)
def test_every_format_and_encoding_gives_the_same_scenario(tmp_path, suffix, encoding):
    path = tmp_path / f"s.{suffix}"
    path.write_bytes(TEXTS[suffix].replace("\n", "\r\n").encode(encoding))
    expected = Scenario(step_s=0.001, ris_shape=(4, 3), rician_factor=float("inf"), alpha=0.2)
    assert gym.make("RisIsac-v0", scenario=path, alpha=0.2).unwrapped.scenario == expected


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("s.yaml", "alpha: 0.1\nalpha: 0.2", "again in line 2"),
        ("s.toml", "alpha = 0.1\nalpha = 0.2\n", "line 2"),
        ("s.json", '{"alpha": 0.1, "alpha": 0.2}', "twice"),
        ("s.json", '{"alpha": NaN}', "alpha=nan"),
        ("s.json", "[1]", "table of keys"),
        ("s.json", "[" * 100_000, "recursion"),
        ("s.yaml", "alpha: !!python/object/apply:math.sqrt [0.25]", "constructor"),
        ("s.yaml", "alpha: 0,5", "alpha='0,5'"),
        ("s.toml", "alpah = 0.1", "Did you mean 'alpha'"),
        ("s.toml", "format = 2", "Upgrade"),
        ("s.toml", "#" * 2**21, "past the limit"),
        ("s.ini", "alpha = 0.1", "format is unknown"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_its_name(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        make_scenario(tmp_path / name)


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "s.toml").write_text('ue_channels = "data/h.npy"\n[target_tracks]\npath = "t.csv"')
    scenario = make_scenario(tmp_path / "s.toml", **{"target_tracks.rotation_deg": 5})
    assert scenario.ue_channels.path == str(tmp_path / "data" / "h.npy")
    assert (scenario.target_tracks.path, scenario.target_tracks.rotation_deg) == (
        str(tmp_path / "t.csv"),
        5,
    )


@pytest.mark.parametrize("suffix", [".toml", ".yaml", ".json"])
@pytest.mark.parametrize(
    "scenario",
    [Scenario(), Scenario(rician_factor=float("inf"), tracking=True, target_tracks="é 1.csv")],
)
def test_the_starting_file_reads_back(tmp_path, suffix, scenario):
    path = tmp_path / f"s{suffix}"
    path.write_text(scenario_template(scenario, suffix), "utf-8")
    assert make_scenario(path) == scenario
    assert Scenario(**json.loads(json.dumps(scenario.to_dict(), allow_nan=False))) == scenario


def test_a_keyword_of_the_env_is_not_suggested_for_itself():
    with pytest.raises(InputError, match="action_mode is no scenario field: give it to gym"):
        make_scenario({"action_mode": "beams"})
