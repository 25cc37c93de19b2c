"""What our plots share. None of them touches pyplot or a user's matplotlib settings."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ris_isac_baselines.reports.tables import printable
from ris_isac_gym.data import atomic_file

# Colour-blind safe (Okabe–Ito, then Tol); markers tell the lines apart in greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
_COLOURS_MORE = ("#999933", "#777777", "#000000")
_MARKERS = "os^vDP<X>"


def plain(text: str) -> str:
    """A user's text as a label: no TeX between dollars, and not hidden by a leading underscore."""
    escaped = printable(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    pairs = zip(itertools.cycle(_COLOURS + _COLOURS_MORE), itertools.cycle(_MARKERS))
    return {name: {"color": c, "marker": m} for name, (c, m) in zip(names, pairs, strict=False)}


def new_figure(columns: int = 1, size: tuple[float, float] = (6.4, 4.0)) -> tuple[Figure, Any]:
    """A figure and its row of axes."""
    figure = Figure(figsize=size, layout="constrained")
    row = figure.subplots(1, columns, squeeze=False)[0]
    for axes in row:
        axes.grid(alpha=0.3)
    return figure, row


def save(figure: Figure, stem: Path, formats: Iterable[str] = ("png", "pdf")) -> None:
    for suffix in formats:
        with atomic_file(f"{stem}.{suffix}") as stream:
            figure.savefig(stream, format=suffix, dpi=150)
