"""The files behind a policy's name, found without loading the policy."""

import importlib.util
import re
import sys
from pathlib import Path

from ris_isac_baselines.agents.run_folder import RunFolder
from ris_isac_baselines.agents.saved import AGENT_FILE, RELEASED_AGENTS, RELEASED_FOLDER
from ris_isac_baselines.policies.catalogue import CLASSICAL
from ris_isac_gym.data import PathLike

FACTORY = re.compile(r"([A-Za-z_][\w.]*):([A-Za-z_]\w*)(?:@(\w+))?")


def policy_files(name: PathLike) -> list[Path]:
    """The files that a policy is read from, with the other files of its training run."""
    if name in CLASSICAL:
        return []
    if name in RELEASED_AGENTS:
        return [RELEASED_FOLDER / f"{name}.npz"]
    if not Path(name).exists() and (match := FACTORY.fullmatch(str(name))):
        return _module_files(match[1])
    return [path for path in dict.fromkeys([Path(name), *run_files(name)]) if path.is_file()]


def run_files(path: PathLike) -> list[Path]:
    """A training run's own files, written yet or not, given its folder or its agent file."""
    path = Path(path)
    run = RunFolder(path if path.is_dir() else path.parent)
    if path.is_dir() or (path.name == AGENT_FILE and run.config.exists()):
        return [run.config, run.curve, run.agent, run.checkpoint, run.done]
    return []


def search_working_folder() -> None:
    """An installed command does not look for modules in the working folder."""
    if "" not in sys.path:
        sys.path.append("")


def _module_files(module: str) -> list[Path]:
    search_working_folder()
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):  # loading the policy says what is wrong
        return []
    return [Path(spec.origin)] if spec and spec.origin and spec.has_location else []
