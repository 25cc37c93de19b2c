"""Speed as ratios within one run on one thread. Writes the tables of docs/performance.md.

Run it on an idle machine. --cvxpy adds the comparison with SCS at N = 441, which takes minutes.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from doc_blocks import publish
from threadpoolctl import threadpool_limits

from ris_isac_baselines import designs, make_policy
from ris_isac_baselines.reports.tables import markdown_table
from ris_isac_gym import PRESETS, steering_vectors

PAGE = "docs/performance.md"
Work = tuple[Callable[[], object], int]  # a function, and how many operations one call does


def timed_s(function: Callable[[], object]) -> float:
    start_s = time.perf_counter()
    function()
    return time.perf_counter() - start_s


def race(works: dict[str, Work], rounds: int = 15) -> dict[str, float]:
    """Median seconds per operation. The works take turns, so that drift hits them all alike."""
    samples = [[timed_s(call) / count for call, count in works.values()] for _ in range(rounds + 1)]
    return dict(zip(works, np.median(samples[1:], axis=0), strict=True))


def repeated(function: Callable[[], object], count: int) -> Work:
    return lambda: [None for _ in range(count) if function() is None], count


def episode(env: Any, steps: int = 200) -> Work:
    """A reset and `steps` steps, per env-step."""
    env.action_space.seed(0)
    action = env.action_space.sample()

    def play() -> None:
        env.reset(seed=0)
        for _ in range(steps):
            env.step(action)

    return play, steps * getattr(env, "num_envs", 1)


def decisions(name: str, env: Any, steps: int = 200) -> Work:
    """`predict` along one episode, with the policy's state passed on."""
    policy, observations = make_policy(name, env), [env.reset(seed=0)[0]]
    observations += [env.step(env.action_space.sample())[0] for _ in range(steps - 1)]

    def decide() -> None:
        state = None
        for observation in observations:
            state = policy.predict(observation, state)[1]

    return decide, steps


def problem(env: Any, seed: int = 0) -> tuple[Any, Any, float]:
    env.reset(seed=seed)
    state, scenario = env.unwrapped.state, env.unwrapped.scenario
    return state.ue_channel, steering_vectors(state.target_angles_rad, scenario.ris_shape), 0.5


def show(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"


def ratios() -> None:
    env, rng = gym.make("RisIsac-v0"), np.random.default_rng(0)
    svd, normals = "NumPy's full SVD, 4×441", "882 float32 normals"
    closed, function = "`closed-form` policy", "`closed_form` function"
    works = {
        svd: repeated(partial(np.linalg.svd, rng.standard_normal((4, 441))), 10),
        function: repeated(partial(designs.closed_form, *problem(env)), 200),
        closed: decisions("closed-form", env),
        "`iterative` policy": decisions("iterative", env),
        "`aligned` policy": decisions("aligned", env),
        normals: repeated(partial(rng.standard_normal, 882, np.float32), 2000),
        "Pendulum-v1 step": episode(gym.make("Pendulum-v1")),
        "single env step": episode(env),
    } | {f"{env_id}, 64 envs": episode(gym.make_vec(env_id, 64)) for env_id in PRESETS}
    base, *others = (f"{env_id}, 64 envs" for env_id in PRESETS)
    pairs = [(function, svd), (closed, svd), ("`iterative` policy", closed)]
    pairs += [
        ("`aligned` policy", closed),
        (base, normals),
        ("single env step", "Pendulum-v1 step"),
    ]
    seconds = race(works)
    table = [["what", "time", "against", "time", "ratio"]]
    for ours, theirs in pairs + [(other, base) for other in others]:
        ratio = seconds[ours] / seconds[theirs]
        verdict = f"{1 / ratio:.0f}× faster" if ratio < 0.5 else f"{ratio:.2f}× its time"
        table.append([ours, show(seconds[ours]), theirs, show(seconds[theirs]), verdict])
    publish(PAGE, "ratios", markdown_table(table))


def against_cvxpy() -> None:
    data = problem(gym.make("RisIsac-v0"))
    solve = partial(designs.solve_relaxation, *data)
    ours, ours_s = solve(), race({"": repeated(solve, 10)})[""]
    designs.solve_relaxation_cvxpy(*problem(gym.make("RisIsac-v0", ris_shape=(2, 2))))  # imports
    start_s = time.perf_counter()
    theirs = designs.solve_relaxation_cvxpy(*data)
    theirs_s = time.perf_counter() - start_s
    table = [
        ["solver", "time", "γ/γ_max", "certified gap", "speed-up"],
        ["cvxpy with SCS at its defaults", show(theirs_s), f"{theirs.value:.6f}", "none", "1×"],
        [
            "ours",
            show(ours_s),
            f"{ours.bound:.6f}",
            f"{ours.gap:.0e}",
            f"{theirs_s / ours_s:,.0f}×",
        ],
    ]
    publish(PAGE, "cvxpy", markdown_table(table))


def scaling() -> None:
    """Time, and in brackets the peak of memory allocated during one call."""
    table = [["K", "N", "env step", "closed form", "iterative, cold", "SDR, cold"]]
    for targets in (2, 11, 32):
        for side in (21, 64, 128):
            env = gym.make("RisIsac-v0", ris_shape=(side, side), num_targets=targets)
            solvers = (designs.closed_form, designs.iterative, designs.solve_relaxation)
            works = [episode(env, 50), *((partial(f, *problem(env)), 1) for f in solvers)]
            row = [str(targets), f"{side**2:,}"]
            for call, count in works:
                tracemalloc.start()
                quick = timed_s(call) < 1
                peak_mib = tracemalloc.get_traced_memory()[1] / 2**20
                tracemalloc.stop()
                seconds = np.median([timed_s(call) for _ in range(5 if quick else 1)]) / count
                row.append(f"{show(seconds)} ({peak_mib:.1f} MiB)")
            table.append(row)
    publish(PAGE, "scaling", markdown_table(table))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cvxpy", action="store_true", help="also time cvxpy with SCS")
    parser.add_argument("--no-scaling", action="store_true", help="skip the sizes past the paper's")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "sdr-cvxpy")
    with threadpool_limits(1):
        ratios()
        if not arguments.no_scaling:
            scaling()
        if arguments.cvxpy:
            against_cvxpy()


if __name__ == "__main__":
    main()
