"""A sweep's plots, each one column wide: a figure of merit against a varied value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from ris_isac_baselines.reports.field_labels import field_label, value_label
from ris_isac_baselines.reports.plotting import (
    COLUMN_IN,
    add_legend,
    legend_label,
    log_axis,
    new_figure,
    plain,
    print_style,
    styles,
)
from ris_isac_baselines.reports.reading import Row
from ris_isac_baselines.reports.text import NO_POWER_DBM
from ris_isac_gym.base import Array, from_db, to_db

POLICY = "algorithm"  # the column of a row's label
MOST_PANELS = 12

_DASHES = ("-", "--", ":")
_MOST_TICKS = 7
_CLOSE = 0.1  # of an axis: curves that keep within it get a panel of their differences


@dataclass(frozen=True)
class _Quantity:
    column: str
    name: str
    unit: str = ""
    name_for_users: str = ""  # if there are several

    def label(self, rows: Sequence[Row]) -> str:
        several = any("user_rates_bps_hz_2" in row for row in rows)
        name = (several and self.name_for_users) or self.name
        return f"{name} ({self.unit})" if self.unit else name


_QUANTITIES = {
    "reward": _Quantity("reward", "mean reward"),
    "rate": _Quantity("rate_bps_hz", "rate", "bit/s/Hz", "sum rate"),
    "snr": _Quantity("snr_db", "SNR", "dB", "mean SINR"),
    "worst_gain": _Quantity("worst_gain_dbm", "worst beam gain", "dBm"),
    "time": _Quantity("latency_ms", "time per decision", "ms"),
}
_TRADE_OFF = "tradeoff"
PLOTS = (*_QUANTITIES, _TRADE_OFF)

Cells = list[list[Row]]  # one policy's finished jobs at each of a key's values


def heading(plot: str, key: str) -> str:
    if plot == _TRADE_OFF:
        return f"Communication against sensing, along {field_label(key)}"
    name = _QUANTITIES[plot].name
    return f"{name[0].upper()}{name[1:]} against {field_label(key)}"


def variants(rows: Sequence[Row], others: Sequence[str]) -> dict[str, list[Row]]:
    """The rows by their values of those other keys that have more than one."""
    varied = [key for key in others if len({str(row[key]) for row in rows}) > 1]
    groups: dict[str, list[Row]] = {}
    for row in rows:
        name = ", ".join(f"{key} = {value_label(row[key], key)}" for key in varied)
        groups.setdefault(name, []).append(row)
    return groups


@print_style()
def curves(rows: Sequence[Row], key: str, others: Sequence[str] = ()) -> dict[str, Figure]:
    """Each of `PLOTS` that the rows of sweep.csv have numbers for, against the column `key`."""
    grid = _Grid(rows, key, others)
    known = {
        name: quantity
        for name, quantity in _QUANTITIES.items()
        if any(math.isfinite(_value(row, quantity.column)) for row in rows)
    }
    figures = {name: _against_key(grid, quantity) for name, quantity in known.items()}
    if known.keys() >= {"rate", "worst_gain"}:
        figures[_TRADE_OFF] = _trade_off(grid, known["worst_gain"], known["rate"])
    return figures


class _Grid:
    """The rows by variant, policy and value. Up to three variants share a panel, by dashes."""

    def __init__(self, rows: Sequence[Row], key: str, others: Sequence[str]) -> None:
        self.rows, self.key = rows, key
        values = list({str(row[key]): row[key] for row in rows}.values())
        self.is_numeric = all(type(v) in (int, float) and math.isfinite(v) for v in values)
        self.values = sorted(values) if self.is_numeric else values
        self.places = np.array(self.values if self.is_numeric else range(len(values)), float)
        self.styles = styles(dict.fromkeys(row[POLICY] for row in rows))
        index = {str(value): i for i, value in enumerate(self.values)}
        self.cells: dict[str, dict[str, Cells]] = {}
        for variant, members in variants(rows, others).items():
            self.cells[variant] = {policy: [[] for _ in values] for policy in self.styles}
            for row in members:
                if row["status"] == "done":
                    self.cells[variant][row[POLICY]][index[str(row[key])]].append(row)

    def draw(self, line: Callable[..., None], lower_panel: bool = False) -> tuple[Figure, Any]:
        """Calls `line(axes, cells, **style)` for each curve."""
        apart = len(self.cells) > len(_DASHES)
        heights_in = [1.4] * len(self.cells) if apart else [2.1] + [1.0] * lower_panel
        layout = {"sharex": True, "height_ratios": heights_in}
        figure, panels = new_figure(
            1, (COLUMN_IN, sum(heights_in) + 0.3), len(heights_in), **layout
        )
        for index, (variant, policies) in enumerate(self.cells.items()):
            axes, dashes = (panels[index], "-") if apart else (panels[0], _DASHES[index])
            for policy, cells in policies.items():
                line(axes, cells, label=legend_label(policy), ls=dashes, **self.look(policy))
            if apart:
                axes.set_title(legend_label(variant))
            elif variant:
                axes.plot([], [], color="0.3", ls=dashes, label=legend_label(variant))
        return figure, panels

    def look(self, policy: str) -> dict[str, Any]:
        """Open marks, which do not hide one another."""
        return {"mfc": "none", "ms": 4.5, "mew": 0.8, **self.styles[policy]}

    def label_axis(self, axes: Any) -> None:
        axes.set_xlabel(plain(field_label(self.key)))
        labels = [plain(value_label(value, self.key), 16) for value in self.values]
        if not self.is_numeric:
            crowded = sum(map(len, labels)) > 36
            axes.set_xticks(self.places, labels, rotation=40 * crowded)
            axes.set_xlim(-0.4, len(labels) - 0.6)
            for label in axes.get_xticklabels() if crowded else ():
                label.set(ha="right", rotation_mode="anchor")
            return
        is_level = self.key.endswith(("_db", "_dbm"))
        if not is_level and _is_geometric(self.places):
            log_axis(axes.xaxis)
        elif all(isinstance(value, int) for value in self.values):
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        scaled = axes.xaxis.get_transform().transform(self.places)
        if len(labels) <= _MOST_TICKS and (np.diff(scaled) >= np.ptp(scaled) / 9).all():
            axes.set_xticks(self.places, labels)
            axes.xaxis.set_minor_locator(NullLocator())


def _is_geometric(places: Array) -> bool:
    """Whether rising values span a decade, and lie more evenly on a logarithmic axis."""
    if len(places) < 3 or places[0] <= 0 or places[-1] < 10 * places[0]:
        return False
    linear, logarithmic = (np.diff(x).max() / np.ptp(x) for x in (places, np.log(places)))
    return bool(logarithmic < linear)


def _value(row: Row, column: str) -> float:
    value = row.get(column)
    return math.nan if value is None or value <= NO_POWER_DBM else value


def _means(cells: Cells, quantity: _Quantity) -> Array:
    """Over training seeds, in linear units. NaN leaves a gap where no job has finished."""

    def mean(values: Array) -> float:
        return to_db(from_db(values).mean()) if quantity.unit.startswith("dB") else values.mean()

    samples = (np.array([_value(row, quantity.column) for row in cell]) for cell in cells)
    return np.array([mean(v) if len(v) and np.isfinite(v).all() else math.nan for v in samples])


def _spans(cells: Cells, column: str) -> Array:
    """(2, values): one job's interval over episodes, or the range of several training seeds."""
    spans = np.full((len(cells), 2), math.nan)
    for span, cell in zip(spans, cells, strict=True):
        if len(cell) == 1:
            span[:] = [_value(cell[0], f"{column}_ci95_{end}") for end in ("low", "high")]
        elif cell:
            span[:] = np.sort([_value(row, column) for row in cell])[[0, -1]]
    return spans.T


def _against_key(grid: _Grid, quantity: _Quantity) -> Figure:
    notes: set[str] = set()

    def line(axes: Any, cells: Cells, **style: Any) -> None:
        means, spans = _means(cells, quantity), _spans(cells, quantity.column)
        axes.plot(grid.places, means, **style | {"ls": ""} if grid.key == POLICY else style)
        axes.set_ylabel(quantity.label(grid.rows))
        of_seeds = np.array([len(cell) > 1 for cell in cells])
        bars = {
            "thin bars: 95% interval over episodes": (~of_seeds, {"lw": 0.7}),
            "wide bars: range of the training seeds": (of_seeds, {"lw": 5, "alpha": 0.35}),
        }
        for note, (where, look) in bars.items():
            if (shown := where & np.isfinite(spans).all(0)).any():
                axes.vlines(grid.places[shown], *spans[:, shown], style["color"], **look)
                notes.add(note)
        if not np.isnan(caps := spans[:, ~of_seeds]).all():  # where bars overlap, their ends show
            axes.plot(grid.places[~of_seeds], caps.T, "_", color=style["color"], mew=0.7)

    is_time = quantity.column == "latency_ms"
    gaps = {} if is_time else _close_gaps(grid, quantity)
    figure, panels = grid.draw(line, lower_panel=bool(gaps))
    for policy, gap in gaps.items():
        panels[1].plot(grid.places, gap, **grid.look(policy))
    if gaps:
        panels[1].set_title(legend_label(f"difference from {next(iter(gaps))}"), pad=2)
        panels[1].set_ylabel(quantity.unit.removesuffix("m") or "reward")
        panels[1].margins(y=0.12)
    for axes in panels:
        if is_time:
            log_axis(axes.yaxis)
        elif not quantity.unit and np.ptp(axes.get_ylim()) < 0.01:  # rounding is no trend
            axes.set_ylim(np.mean(axes.get_ylim()) + np.array([-0.005, 0.005]))
    grid.label_axis(panels[-1])
    figure.align_ylabels()
    add_legend(figure, "\n".join(sorted(notes)) or None)
    return figure


def _close_gaps(grid: _Grid, quantity: _Quantity) -> dict[str, Array]:
    """Each curve less the first, if they would lie on top of one another."""
    if len(grid.cells) > 1 or len(grid.styles) < 2:
        return {}
    (policies,) = grid.cells.values()
    means = np.array([_means(cells, quantity) for cells in policies.values()])
    whole = means[:, np.isfinite(means).all(0)]
    if not whole.size or np.ptp(whole, axis=0).max() >= _CLOSE * np.ptp(whole):
        return {}
    return dict(zip(policies, means - means[0], strict=True))


def _trade_off(grid: _Grid, sensing: _Quantity, communication: _Quantity) -> Figure:
    """Each policy's path as the key's value runs. The first path in a panel names its ends."""

    def line(axes: Any, cells: Cells, **style: Any) -> None:
        points = np.column_stack([_means(cells, sensing), _means(cells, communication)])
        axes.plot(*points.T, **style)
        axes.set_ylabel(communication.label(grid.rows))
        axes.margins(0.08, 0.15)
        shown = np.flatnonzero(np.isfinite(points).all(1))
        if len(shown) > 1 and not axes.texts:
            for end in shown[[0, -1]]:
                text = plain(value_label(grid.values[end], grid.key), 16)
                look = {"color": style["color"], "fontsize": 7, "ha": "center", "va": "top"}
                axes.annotate(text, points[end], (0, -5), textcoords="offset points", **look)

    figure, panels = grid.draw(line)
    panels[-1].set_xlabel(sensing.label(grid.rows))
    along = plain(f"along each line: {field_label(grid.key)}", 50)
    add_legend(figure, along if grid.key != POLICY and len(grid.values) > 1 else None)
    return figure
