import csv
import json
import re
import shlex

import pytest
from PIL import Image

QUICK = ["--episodes", 2, "--quiet", "--set", "episode_steps=4"]


def load(path):
    result = json.loads(path.read_text())
    for row in result["policies"].values():
        assert row.pop("latency_ms") > 0
    return result


@pytest.mark.parametrize(
    ("words", "agent"),
    [
        ([], "ppo-beams"),
        (["--env", "RisIsacTracking-v0"], "ppo-tracking"),
        (["--env", "RisIsacHardware-v0"], "ppo-hardware"),
        (["--env", "RisIsacDelayed-v0"], "ppo-delayed"),
        (["--set", "num_targets=11", "ris_shape=6,6"], "ppo"),
    ],
)
def test_the_default_table_holds_the_envs_agent_and_fits_100_columns(cli, tmp_path, words, agent):
    status, table, _ = cli("compare", *QUICK, *words, "--json", "r.json")
    result = load(tmp_path / "r.json")
    assert (status, result["format"], result["seeds"]) == (0, 1, [0, 1])
    assert {"closed-form", "sdr", "constant", agent} <= result["policies"].keys()
    assert max(map(len, table.splitlines())) <= 100
    for row in result["policies"].values():
        assert f"{row['reward']:.4f}" in table
        assert row["reward_ci95"][0] <= row["reward"] <= result["reward_bound"]


def test_a_result_repeats_from_its_scenario_and_from_its_command(cli, tmp_path):
    words = ["compare", "--policies", "random,sdr", *QUICK[:3]]
    changes = ["--set", "episode_steps=3", "rician_factor=inf", "target_weights=1,2", "step_s=1e-5"]
    cli(*words, "--env", "RisIsacHardware-v0", *changes, "--json", "a.json")
    first = load(tmp_path / "a.json")
    cli(*words, "--scenario", "a.json", "--json", "b.json")
    cli(*shlex.split(first["command"])[1:], "--json", "c.json")
    assert first == load(tmp_path / "b.json") == load(tmp_path / "c.json")


def test_a_factory_enters_and_its_name_stays_text(cli, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "def make(env):\n    return lambda o: 0 * env.action_space.low"
    )
    monkeypatch.syspath_prepend(tmp_path)
    name = r"=1+<script>$\bad{x$_&%" + "x" * 90
    outputs = ["--report", "r.html", "--csv", "r.csv", "--latex", "r.tex"]
    status, table, _ = cli(
        "compare", *QUICK, f"--policies={name}=mine:make@beams,comm-only", *outputs
    )
    assert status == 0
    assert max(map(len, table.splitlines())) <= 100
    mine, idle = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert (mine["policy"], mine["action_mode"]) == (f"'{name}", "beams")
    assert float(mine["reward"]) == pytest.approx(float(idle["reward"]), abs=1e-6)
    latex = r"=1+\textless{}script\textgreater{}\$\textbackslash{}bad\{x\$\_\&\%"
    assert latex in (tmp_path / "r.tex").read_text()
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["compare", "--policies", "sdrr"], "Did you mean 'sdr'"),
        (["compare", "--policies", "gone/agent.npz"], "no such agent"),
        (["compare", "--policies", "sdr,sdr"], "twice"),
        (["compare", "--policies", "no_such_module:make"], "Cannot load"),
        (["compare", "--policies", "os:getcwd"], "takes the env"),
        (["compare", "--policies", "gone.zip@phases"], "gone.zip: there is no such"),
        (["compare", "--env", "RisIsac-v1"], "Did you mean 'RisIsac-v0'"),
        (["compare", "--set", "alpha=2"], "alpha=2"),
        (["compare", "--set", "alpha"], "key=value"),
        (["compare", "--set", "ris_shape=[1"], "brackets"),
        (["compare", "--episodes", "0"], "episodes=0"),
        (["compare", "--episodes", "many"], "invalid int"),
        (["compare", "--scenario", "gone.toml"], "no such file"),
        (["compare", "--json", "."], "--json"),
        (["train", "--algo", "sac"], "sac-beams"),
        (["train", "--steps", "-1"], "steps=-1"),
        (["render", "--out", "x.mp4"], ".gif"),
    ],
)
def test_bad_input_is_one_line_and_a_failure(cli, tmp_path, words, message):
    status, output, errors = cli(*words)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not list(tmp_path.iterdir())


def test_the_starting_file_is_written_once(cli):
    assert cli("scenario", "s.yaml", "--set", "alpha=0.7")[0] == 0
    assert "--overwrite" in cli("scenario", "s.yaml")[2]
    assert "\nalpha = 0.7\n" in cli("scenario", "--scenario", "s.yaml")[1]


def test_render_puts_policies_side_by_side(cli, tmp_path):
    assert cli("render", "--policies", "closed-form,ppo-beams", "--frames", 4, "--quiet")[0] == 0
    with Image.open(tmp_path / "episode.gif") as gif:
        assert (gif.size, gif.n_frames) == ((960, 640), 4)
