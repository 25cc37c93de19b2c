"""The files of one training run.

config.json     the algorithm, scenario, recipe, seed and versions
curve.csv       one row per round
agent.npz       the best agent so far, by validation reward
checkpoint.npz  all that a resumed run needs; it is written last, so it decides what happened
done.json       present once the run has finished
"""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ris_isac_baselines.agents.saved import AGENT_FILE
from ris_isac_baselines.reports.tables import csv_text
from ris_isac_gym import InputError, Scenario
from ris_isac_gym.data import PathLike, file_error, read_document, write_json, write_text

RUN_FORMAT = 1
_IDENTITY = ("algorithm", "seed", "env_id", "scenario", "recipe")


class RunFolder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self.config = self.path / "config.json"
        self.curve = self.path / "curve.csv"
        self.agent = self.path / AGENT_FILE
        self.checkpoint = self.path / "checkpoint.npz"
        self.done = self.path / "done.json"
        self.tensorboard = self.path / "tensorboard"

    def read_config(self) -> dict[str, Any]:
        config = read_document(self.config)
        if config.get("format") != RUN_FORMAT or not config.keys() >= set(_IDENTITY):
            problem = f"it is not a training run of format {RUN_FORMAT}."
            raise file_error(self.config, f"{problem} Choose another folder, or upgrade.")
        return config

    @contextlib.contextmanager
    def claim(self, config: Mapping[str, Any], resume: bool, overwrite: bool) -> Iterator[None]:
        """Hold the folder for this run. Nothing in it is replaced unless `overwrite` says so."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / ".lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"{self.path} is in use by a running training: wait for it.") from None
        try:
            self._prepare(json.loads(json.dumps(config)), resume, overwrite)
            yield
        finally:
            lock.release()

    def _prepare(self, config: dict[str, Any], resume: bool, overwrite: bool) -> None:
        ours = (self.done, self.checkpoint, self.agent, self.curve, self.config)
        if overwrite:
            for path in (*ours, *self.tensorboard.glob("events.out.tfevents.*")):
                path.unlink(missing_ok=True)
        if not any(path.exists() for path in ours):
            write_json(self.config, config)
        elif not resume:
            kind = "a finished run" if self.done.exists() else "an unfinished run"
            advice = "" if self.done.exists() else "--resume to go on, "
            raise InputError(
                f"{self.path} holds {kind}: pass {advice}--overwrite to replace it, "
                "or another --out."
            )
        else:
            stored = self.read_config()
            for key in _IDENTITY:
                if _identity(stored, key) != _identity(config, key):
                    raise InputError(
                        f"{self.path} was started with another {key} (see its config.json): "
                        "resume it with the same settings, or choose another --out."
                    )
        for leftover in self.path.glob(".*.partial"):
            leftover.unlink()

    def write_curve(self, rows: list[dict[str, float]]) -> None:
        write_text(self.curve, csv_text(rows))


def _identity(config: Mapping[str, Any], key: str) -> Any:
    """A scenario that was stored before a field existed has that field's default."""
    return Scenario(**config[key]) if key == "scenario" else config[key]
