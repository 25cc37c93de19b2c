"""What our plots share: one style, fit for print, whatever a user's matplotlib settings are."""

import contextlib
import itertools
import math
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ris_isac_baselines.reports.text import printable
from ris_isac_gym.data import atomic_file
from ris_isac_gym.envs.rendering import default_style

COLUMN_IN = 3.5  # one column of an IEEE paper
FORMATS = ("png", "pdf")

# Colour-blind safe (Okabe–Ito, then Tol); markers tell the lines apart in greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
_COLOURS_MORE = ("#999933", "#777777", "#000000")
_MARKERS = "os^vDP<X>"
_PRINT = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,  # TrueType: publishers refuse the default, Type 3
    "ps.fonttype": 42,
    "svg.hashsalt": "ris-isac",  # so that a file repeats
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_LEGEND_CHARACTERS = 42  # across one column, at the legend's font size
_MOST_LEGEND_COLUMNS = 4


@contextlib.contextmanager
def print_style() -> Iterator[None]:
    """Make and save a figure inside this context, or in a function that it decorates."""
    with default_style(_PRINT):
        yield


def plain(text: str, width: int | None = None) -> str:
    """A user's text as a label: no TeX between dollars, and not hidden by a leading underscore."""
    shown = textwrap.fill(printable(text), width) if width else printable(text)
    escaped = shown.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def legend_label(text: str) -> str:
    """`plain`, and wrapped to the width of a column."""
    return plain(text, _LEGEND_CHARACTERS)


def styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    pairs = zip(itertools.cycle(_COLOURS + _COLOURS_MORE), itertools.cycle(_MARKERS))
    return {name: {"color": c, "marker": m} for name, (c, m) in zip(names, pairs, strict=False)}


@print_style()
def new_figure(
    columns: int = 1, size: tuple[float, float] = (6.4, 4.0), rows: int = 1, **grid: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, row by row. `grid` goes to `Figure.subplots`."""
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, **grid).ravel()
    for axes in panels:
        axes.grid(alpha=0.3)
    return figure, panels


def log_axis(axis: Any) -> None:
    """A logarithmic x or y axis with plain numbers, which stay short over any span."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_view_interval()
    steps = (1,) if high > 30 * low else (1, 2, 5) if high > 3 * low else None
    axis.set_major_locator(LogLocator(subs=steps) if steps else MaxNLocator(4))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def add_legend(figure: Figure, title: str | None = None) -> None:
    """One entry for each label in the figure, which grows downward to hold them."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    width_in, height_in = figure.get_size_inches()
    for columns in range(min(len(entries), _MOST_LEGEND_COLUMNS), 0, -1):
        even = math.ceil(len(entries) / math.ceil(len(entries) / columns))  # in as many rows
        layout: dict[str, Any] = {"loc": "outside lower center", "ncols": even, "title": title}
        legend = figure.legend(entries.values(), entries.keys(), **layout)
        needs_in = [pixels / figure.dpi for pixels in legend.get_window_extent().size]
        if needs_in[0] <= width_in or columns == 1:
            figure.set_size_inches(width_in, height_in + needs_in[1])
            break
        legend.remove()


@print_style()
def write_figure(figure: Figure, stream: Any, suffix: str) -> None:
    """The same figure gives the same bytes."""
    figure.savefig(stream, format=suffix, dpi=200, metadata=_UNDATED.get(suffix))


def save(figure: Figure, stem: Path, formats: Iterable[str] = FORMATS) -> None:
    for suffix in formats:
        with atomic_file(f"{stem}.{suffix}") as stream:
            write_figure(figure, stream, suffix)
