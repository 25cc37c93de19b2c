"""Runs workloads and commands on this source tree, or on a commit's, in processes of their own."""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from doc_blocks import ROOT

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_RIS_ISAC = "import sys; from ris_isac_baselines.cli import main; sys.exit(main(sys.argv[1:]))"


def job(workload: str, *arguments: Any, **keywords: Any) -> str:
    """A request to time a function of workloads.py."""
    return json.dumps([workload, arguments, keywords])


@dataclass
class Tree:
    name: str
    environment: dict[str, str]
    scratch: Path
    worker: "subprocess.Popen[str]"

    def seconds(self, request: str) -> float:
        """The time per operation of one call of a `job`."""
        print(request, file=self.worker.stdin, flush=True)
        return float(self.answer())

    def answer(self) -> str:
        line = self.worker.stdout.readline() if self.worker.stdout else ""
        if not line:
            raise SystemExit(f"The worker for {self.name} stopped; its error is above.")
        return line.strip()

    def command_s(self, *words: str) -> float:
        """The processor time of `ris-isac WORDS`, from Python's start to its end."""
        before, start_s = os.times(), time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", _RIS_ISAC, *words],
            env=self.environment,
            cwd=self.scratch,
            stdout=subprocess.DEVNULL,
            check=True,
        )
        if os.name == "nt":  # Windows does not count a child's time
            return time.perf_counter() - start_s
        after = os.times()
        user_s = after.children_user - before.children_user
        return user_s + after.children_system - before.children_system


@contextmanager
def opened(commit: str | None = None) -> Iterator[Tree]:
    """The working tree, or `commit` unpacked in a temporary folder. Neither has tuned anything."""
    with tempfile.TemporaryDirectory() as folder:
        scratch, root = Path(folder).resolve(), ROOT
        if commit:
            root = scratch / "source"
            _unpack(commit, root)
        environment = os.environ | _ONE_THREAD
        environment["PYTHONPATH"] = os.pathsep.join(map(str, (root, root / "baselines")))
        environment["RIS_ISAC_CACHE"] = str(scratch / "cache")
        command = [sys.executable, str(ROOT / "scripts" / "workloads.py")]
        pipe = subprocess.PIPE
        with subprocess.Popen(
            command, env=environment, stdin=pipe, stdout=pipe, text=True
        ) as worker:
            tree = Tree(commit or "this tree", environment, scratch, worker)
            if not Path(loaded := tree.answer()).is_relative_to(root):
                raise SystemExit(f"The worker for {tree.name} loaded {loaded}, outside {root}.")
            yield tree


def _unpack(commit: str, folder: Path) -> None:
    command = ["git", "archive", "--format=zip", "--end-of-options", commit]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"git cannot unpack {commit!r}: {archive.stderr.decode().strip()}")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
