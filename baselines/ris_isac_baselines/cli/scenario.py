"""Write a commented scenario file to start from."""

import argparse
import functools
from pathlib import Path

from ris_isac_baselines.cli import options
from ris_isac_gym.base import require
from ris_isac_gym.data import write_text
from ris_isac_gym.scenario import PRESETS, scenario_template


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", help="a .toml, .yaml or .json file (default: print TOML)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    options.add_scenario_options(parser)


def run(arguments: argparse.Namespace) -> None:
    task = options.task_from(arguments)
    # Used with that env id, a file must undo any field of the preset that it has at its default.
    template = functools.partial(scenario_template, task.scenario, stated=PRESETS[task.env_id])
    if arguments.file is None:
        require(
            not arguments.overwrite, "--overwrite has no file to replace: name one, or drop it."
        )
        print(template(), end="")
        return
    path = Path(arguments.file)
    options.check_outputs({"file": path}, options.input_files(arguments, task))
    require(
        arguments.overwrite or not path.exists(), f"{path} exists: pass --overwrite to replace it."
    )
    write_text(path, template(path.suffix.lower()))
    print(f"Wrote {path}")
