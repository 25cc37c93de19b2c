"""Write one episode as a GIF, with policies side by side."""

import argparse

from ris_isac_baselines.cli import options
from ris_isac_baselines.policies.registry import resolve
from ris_isac_gym.base import number, refuse

_MOST_POLICIES = 6


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--policies", default="closed-form,sdr,iterative", metavar="A,B", help="as for compare")
    add("--out", default="episode.gif", metavar="FILE", help="default: %(default)s")
    add("--seed", type=int, default=0, metavar="S", help="the episode's seed (default: 0)")
    add("--frames", type=int, default=100, metavar="N", help="at most this many (default: 100)")
    options.add_scenario_options(parser)


def run(arguments: argparse.Namespace) -> None:
    from ris_isac_baselines.reports.animation import episode_frames, write_gif

    options.check_writable("--out", arguments.out)
    if not arguments.out.lower().endswith(".gif"):
        raise refuse("--out", arguments.out, "end the name in .gif")
    frames = number(1, 1000, whole=True)("--frames", arguments.frames)
    names = options.labelled_policies(arguments.policies)
    if len(names) > _MOST_POLICIES:
        raise refuse("--policies", arguments.policies, f"name at most {_MOST_POLICIES}")
    task = options.task_from(arguments).for_testing()
    policies = {label: resolve(name, task) for label, name in names.items()}
    write_gif(
        arguments.out, episode_frames(policies, task, arguments.seed, frames), not arguments.quiet
    )
    print(f"Wrote {arguments.out}")
