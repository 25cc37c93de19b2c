"""Running a sweep's missing jobs, in local processes or on a Dask cluster."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from pathlib import Path

from tqdm import tqdm

from ris_isac_baselines.sweep.grid import Job
from ris_isac_baselines.sweep.summary import write_summary
from ris_isac_gym import InputError
from ris_isac_gym.base import number
from ris_isac_gym.data import write_json

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_TIMEOUT_S = 15


def run_sweep(
    jobs: Sequence[Job],
    out: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[str]:
    """Write `out/sweep.csv` and its plots from all finished jobs. Returns a line per failed one."""
    workers = number(1, 4096, whole=True)("workers", _cores() if workers is None else workers)
    folders = {out.resolve() / "jobs" / job.name: job for job in jobs}
    missing = [folder for folder in folders if not (folder / "result.json").exists()]
    failures = []
    with _executor(workers, scheduler if missing else None) as executor:
        for folder in missing:
            write_json(folder / "job.json", folders[folder].spec)
        futures = {executor.submit(launch, str(folder)): folder for folder in missing}
        try:
            done = len(jobs) - len(missing)
            finished = as_completed(futures)
            for future in tqdm(finished, "sweep", len(jobs), initial=done, disable=not progress):
                if error := future.exception():
                    failures.append(f"{futures[future].name}: {error}")
        finally:
            for future in futures:
                future.cancel()
            write_summary(folders, out)
    return failures


def launch(folder: str) -> None:
    """Run a job in a process of its own, so that a crash or its seeds cannot touch another."""
    log = Path(folder) / "log.txt"
    if not log.with_name("job.json").exists():
        raise RuntimeError(f"this worker cannot see {folder}: put --out on a shared file system")
    command = [sys.executable, "-m", "ris_isac_baselines.sweep.job", folder]
    with log.open("wb") as stream:
        status = subprocess.call(
            command, stdout=stream, stderr=stream, env=os.environ | _ONE_THREAD
        )
    if status:
        last = log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(f"{last or f'exit status {status}'} (see {log})")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def _executor(workers: int, scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        with ThreadPoolExecutor(workers) as pool:
            yield pool
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: run `pip install distributed`.") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Start one."
        ) from None
    with client:
        yield client.get_executor(pure=False)
