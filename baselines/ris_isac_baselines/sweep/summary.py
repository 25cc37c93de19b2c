"""A sweep's finished jobs as one tidy CSV, and a plot for each varied value."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ris_isac_baselines.reports.plotting import new_figure, plain, save, styles
from ris_isac_baselines.reports.tables import csv_text, flat_figures
from ris_isac_baselines.sweep.grid import Job
from ris_isac_gym.data import read_document, write_text


def write_summary(jobs: Mapping[Path, Job], out: Path) -> None:
    """One row per job, with `status` done or missing."""
    rows = []
    for folder, job in jobs.items():
        algorithm = job.spec["algorithm"]
        row = {"algorithm": algorithm, "training_seed": job.spec["seed"], **job.point}
        row |= {"job": job.name, "status": "missing"}
        if (folder / "result.json").exists():
            result = read_document(folder / "result.json")
            row |= {"status": "done", "reward_bound": result["reward_bound"]}
            row |= flat_figures(result["policies"][algorithm])
        rows.append(row)
    write_text(out / "sweep.csv", csv_text(rows))
    done = [row for row in rows if row["status"] == "done"]
    keys = list(next(iter(jobs.values())).point)
    for key in (keys or ["algorithm"]) if done else ():
        _plot(done, key, [other for other in keys if other != key], out / f"reward_vs_{key}")


def _plot(rows: list[dict[str, Any]], key: str, others: list[str], stem: Path) -> None:
    """The mean over training seeds, with a bar from the worst seed to the best."""
    values = {str(row[key]): row[key] for row in rows}
    numeric = all(isinstance(v, int | float) and math.isfinite(v) for v in values.values())
    positions = values if numeric else {label: i for i, label in enumerate(values)}
    series: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        label = ", ".join([row["algorithm"], *(f"{other}={row[other]}" for other in others)])
        series[label][positions[str(row[key])]].append(row["reward"])
    figure, (axes,) = new_figure(size=(8, 4.2))
    for label, style in styles(series).items():
        xs = sorted(series[label])
        low, mean, high = (np.array([f(series[label][x]) for x in xs]) for f in (min, np.mean, max))
        spread = np.abs([mean - low, high - mean])
        axes.errorbar(xs, mean, spread, capsize=4, label=plain(label), **style)
    if not numeric:
        axes.set_xticks(range(len(values)), map(plain, values))
    axes.set(xlabel=plain(key), ylabel="test reward", title="Bars span the training seeds")
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    save(figure, stem)
