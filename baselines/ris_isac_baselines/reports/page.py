"""A comparison as one self-contained HTML page, with no script and nothing fetched."""

import base64
import io
import json
from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from ris_isac_baselines.reports import tables
from ris_isac_baselines.reports.plotting import new_figure, plain, styles
from ris_isac_baselines.reports.tables import Result

_MOST_TARGETS = 4
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       color: #1b1b1b; background: #fff; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #ddd; }
th:first-child, td:first-child { text-align: left; white-space: normal; min-width: 9rem; }
img { width: 100%; height: auto; }
pre { background: #f3f3f3; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; }
"""


def html_report(result: Result, classical: Sequence[str]) -> str:
    plots = {
        "Reward against decision time": _reward_against_time(result),
        "The trade-off between SNR and sensing": _trade_off(result),
        "Gains over the first episode": _gains_over_time(result),
    }
    record = json.dumps({key: result[key] for key in ("scenario", "versions")}, indent=1)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{escape(result['env_id'])} comparison</title><style>{_STYLE}</style></head><body>",
        f"<h1>Policy comparison</h1><p>{escape(tables.title(result))}</p>",
        *map(_table, (tables.cells(result), *tables.detail_tables(result))),
        f"<p>{escape(tables.legend(result))}</p>",
        f"<p>{'<br>'.join(map(escape, tables.verdicts(result, classical)))}</p>",
        *(f"<h2>{heading}</h2>{_image(figure, heading)}" for heading, figure in plots.items()),
        f"<h2>Repeat this run</h2><pre>{escape(result.get('command', 'Made from Python.'))}</pre>",
        f"<details><summary>Scenario and versions</summary><pre>{escape(record)}</pre></details>",
        "</body></html>",
    ]
    return "\n".join(parts) + "\n"


def _table(table: list[list[str]]) -> str:
    rows = (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * len(table), table, strict=False)
    )
    return f'<div class="scroll"><table>{"".join(rows)}</table></div>'


def _image(figure: Figure, description: str) -> str:
    labelled = figure.axes[0].get_legend_handles_labels()
    figure.legend(*labelled, loc="outside right upper", frameon=False, fontsize=9)
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", metadata={"Date": None})
    data = base64.b64encode(stream.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'


def _label(name: str) -> str:
    return plain(name if len(name) <= 30 else "…" + name[-29:])


def _reward_against_time(result: Result) -> Figure:
    figure, (axes,) = new_figure(size=(9, 4))
    for name, style in styles(result["policies"]).items():
        row = result["policies"][name]
        error = row["reward_ci95"] and row["reward_ci95"][1] - row["reward"]
        axes.errorbar(row["latency_ms"], row["reward"], error, ls="", label=_label(name), **style)
    if result["reward_bound"]:
        axes.axhline(result["reward_bound"], color="k", ls="--", lw=1, label="reward bound")
    axes.set(xscale="log", xlabel="time per decision (ms)", ylabel="mean reward")
    return figure


def _trade_off(result: Result) -> Figure:
    figure, (axes,) = new_figure(size=(9, 4))
    for name, style in styles(result["policies"]).items():
        row = result["policies"][name]
        axes.plot(row["reward_sensing"], row["snr_db"], ls="", label=_label(name), **style)
    axes.set(xlabel="share of the desired gain at the worst-served target", ylabel="SNR (dB)")
    return figure


def _gains_over_time(result: Result) -> Figure:
    desired_dbm = next(iter(result["policies"].values()))["desired_gain_dbm"][:_MOST_TARGETS]
    figure, row = new_figure(len(desired_dbm), size=(9, 4))
    for k, (axes, level_dbm) in enumerate(zip(row, desired_dbm, strict=True)):
        for name, style in styles(result["policies"]).items():
            gains_dbm = np.array(result["policies"][name]["first_episode_gain_dbm"])[:, k]
            times_s = result["scenario"]["step_s"] * np.arange(len(gains_dbm))
            marks = {"markevery": max(1, len(times_s) // 5), "ms": 4}
            axes.plot(times_s, gains_dbm, lw=0.8, label=_label(name), **marks, **style)
        if level_dbm > -300:
            axes.axhline(level_dbm, color="k", ls="--", lw=1, label="desired")
            axes.set_ylim(bottom=max(axes.get_ylim()[0], level_dbm - 25))
        axes.set(title=f"Target {k + 1}", xlabel="time (s)")
    row[0].set_ylabel("beam gain (dBm)")
    return figure
