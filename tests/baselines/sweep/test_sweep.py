import csv

from distributed import LocalCluster

COMMON = ["sweep", "--out", "s", "--quiet", "--episodes", "2", "--set", "episode_steps=5"]


def rows(tmp_path):
    return list(csv.DictReader((tmp_path / "s/sweep.csv").read_text().splitlines()))


def test_a_sweep_keeps_finished_jobs_and_survives_a_failed_one(cli, tmp_path):
    words = [*COMMON, "--algos", "closed-form,ppo-beams", "--seeds", "0,1", "--steps", "40"]
    words += ["--hp", "num_envs=2", "n_steps=20", "batch_size=20"]
    assert cli(*words, "--vary", "N=16")[0] == 0
    first = rows(tmp_path)
    assert [(r["algorithm"], r["training_seed"]) for r in first] == [
        ("closed-form", ""),
        ("ppo-beams", "0"),
        ("ppo-beams", "1"),
    ]
    assert first[1]["reward"] != first[2]["reward"]
    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.glob("s/jobs/*/*")}

    # sdr-cvxpy refuses a surface of 1,089 elements, so one of the new jobs fails.
    status, _, errors = cli(*COMMON, "--algos", "sdr-cvxpy,closed-form", "--vary", "N=16,1089")
    assert (status, errors.count("failed")) == (1, 1)
    assert [r["status"] for r in rows(tmp_path)] == ["done", "done", "missing", "done"]
    assert cli(*words, "--vary", "N=16")[0] == 0
    assert rows(tmp_path) == first
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    assert (tmp_path / "s/reward_vs_N.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweep_on_a_dask_cluster(cli, tmp_path):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        words = ["--algos", "comm-only", "--vary", "alpha=0,0.5", "kappa=inf"]
        assert cli(*COMMON, *words, "--scheduler", cluster.scheduler_address)[0] == 0
        assert cluster.scheduler.n_tasks == 2
    assert [round(float(row["reward"]), 1) for row in rows(tmp_path)] == [1.0, 0.5]


def test_a_bad_grid_is_refused_before_any_job_runs(cli, tmp_path):
    for words in (["--vary", "alpha=0.5,2"], ["--vary", "N=10"], ["--algos", "pop"]):
        assert cli(*COMMON, *words)[0] == 2
    assert not (tmp_path / "s").exists()
