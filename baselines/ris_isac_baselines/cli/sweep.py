"""Train and score algorithms × training seeds × scenario values."""

import argparse
import sys
from pathlib import Path
from typing import Any

from ris_isac_baselines.cli import options
from ris_isac_baselines.cli.train import add_recipe_options, recipe_overrides
from ris_isac_baselines.sweep.grid import SHORT_NAMES, make_jobs
from ris_isac_gym.base import require
from ris_isac_gym.data import parse_value


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="DIR", help="finished jobs in it are kept and reused")
    add(
        "--algos",
        default="closed-form,ppo-beams",
        metavar="A,B",
        help="algorithms to train, and classical policies to score (default: %(default)s)",
    )
    add("--seeds", default="0,1,2", metavar="S,T", help="training seeds (default: %(default)s)")
    names = ", ".join(SHORT_NAMES)
    options.add_assignments(
        parser, "--vary", f"as in alpha=0.2,0.5: any scenario field, or {names}"
    )
    add("--episodes", type=int, default=20, metavar="N", help="test episodes per job (default: 20)")
    add_recipe_options(parser)
    add("--workers", type=int, metavar="N", help="local processes (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which must see --out")
    options.add_scenario_options(parser)


def _values(text: str) -> list[Any]:
    return parse_value(f"[{text}]")


def run(arguments: argparse.Namespace) -> int:
    from ris_isac_baselines.sweep.runner import run_sweep

    pairs = [options.split_assignment("--vary", text) for text in arguments.vary]
    axes = {key: _values(text) for key, text in pairs}
    require(len(axes) == len(pairs), "--vary names a key twice: give all its values at once.")
    jobs = make_jobs(
        options.task_from(arguments),
        list(options.labelled_policies(arguments.algos).values()),
        _values(arguments.seeds),
        axes,
        recipe_overrides(arguments),
        arguments.episodes,
    )
    out = Path(arguments.out)
    failures = run_sweep(jobs, out, arguments.workers, arguments.scheduler, not arguments.quiet)
    for failure in failures:
        print(f"ris-isac: failed: {failure}", file=sys.stderr)
    print(f"{len(jobs) - len(failures)} of {len(jobs)} jobs are done: see {out / 'sweep.csv'}")
    return 1 if failures else 0
