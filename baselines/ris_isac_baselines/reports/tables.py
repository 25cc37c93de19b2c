"""A comparison as plain text, Markdown, CSV and LaTeX. Users' names stay text in each."""

import csv
import io
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ris_isac_baselines.evaluation.statistics import interval95

Result = Mapping[str, Any]

_WIDTH = 100
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ or a rule it would open an optional argument
    "*": "{*}",
    "±": r"$\pm$",
}


def printable(text: str) -> str:
    """Control characters would break a row, or command a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _with_interval(mean: float, interval: Sequence[float] | None, sign: str = "") -> str:
    return f"{mean:{sign}.4f}" + (f"±{(interval[1] - interval[0]) / 2:.4f}" if interval else "")


def _level(level_dbm: float) -> str:
    return "-" if level_dbm <= -300 else f"{level_dbm:.1f}"


def _milliseconds(value: float) -> str:
    return f"{value:.3f}" if value < 1 else f"{value:.1f}" if value < 100 else f"{value:.0f}"


def cells(result: Result) -> list[list[str]]:
    """The main table, header first. With more than two targets it shows the range of the gains."""
    table = [["policy", "reward", "paired diff.", "of bound", "SNR dB", "gain dBm", "met", "ms"]]
    for name, row in result["policies"].items():
        gains = row["beam_gain_dbm"]
        few = len(gains) <= 2
        table.append(
            [
                printable(name),
                _with_interval(row["reward"], row["reward_ci95"]),
                _with_interval(row["difference"], row["difference_ci95"], "+")
                if name != result["baseline"]
                else "baseline",
                "-" if row["bound_share"] is None else f"{row['bound_share']:.1%}",
                f"{row['snr_db']:.1f}",
                (", " if few else "..").join(
                    map(_level, gains if few else (min(gains), max(gains)))
                ),
                f"{row['gains_met']:.0%}",
                _milliseconds(row["latency_ms"]),
            ]
        )
    return table


def detail_tables(result: Result) -> list[list[list[str]]]:
    """Tracking errors, and each target's gain where the main table has no room."""
    rows = {printable(name): row for name, row in result["policies"].items()}
    tables = []
    if result["scenario"]["tracking"]:
        body = [
            [n, f"{r['angle_rmse_deg']:.2f}", f"{r['tracks_lost']:.1%}"] for n, r in rows.items()
        ]
        tables.append([["policy", "angle RMSE deg", "tracks lost"], *body])
    gains = {name: row["beam_gain_dbm"] for name, row in rows.items()}
    desired = next(iter(rows.values()))["desired_gain_dbm"]
    for start in range(0, len(desired) if len(desired) > 2 else 0, 8):
        targets = range(start, min(start + 8, len(desired)))
        levels = [*gains.items(), ("(desired)", desired)]
        body = [[name, *(_level(values[k]) for k in targets)] for name, values in levels]
        tables.append([["gain dBm", *(f"T{k + 1}" for k in targets)], *body])
    return tables


def title(result: Result) -> str:
    seeds, scenario = result["seeds"], result["scenario"]
    span = f"seeds {seeds[0]} to {seeds[-1]}"
    shape = "x".join(map(str, scenario["ris_shape"]))
    part = f", {scenario['data_split']} data" if scenario["data_split"] else ""
    return (
        f"{result['env_id']}: {shape} RIS, K = {len(scenario['target_angles_deg'])}, "
        f"alpha = {scenario['alpha']:g}; {len(seeds)} episodes, {span}{part}"
    )


def legend(result: Result) -> str:
    desired = next(iter(result["policies"].values()))["desired_gain_dbm"]
    bound = result["reward_bound"]
    in_beams = any(row["action_mode"] == "beams" for row in result["policies"].values())
    return (
        (f"Reward bound {bound:.4f}. " if bound else "")
        + (f"Desired gain {', '.join(map(_level, desired))} dBm. " if len(desired) <= 2 else "")
        + "± is a 95% interval over episodes; paired diff. is against "
        + printable(result["baseline"])
        + " on the same episodes. met: steps with every gain met. ms: time per decision"
        + (", without the env's work of forming the beams of a beams action." if in_beams else ".")
    )


def verdicts(result: Result, classical: Sequence[str]) -> list[str]:
    """How the best learned row stands against the strong classical rows, whichever way it falls."""
    rows = result["policies"]
    learned = [name for name in rows if name not in classical]
    if not learned or len(result["seeds"]) < 2:
        return []
    best = max(learned, key=lambda name: rows[name]["reward"])
    lines = []
    for rival in (name for name in ("sdr", "constant", "iterative", "aware") if name in rows):
        differences = np.subtract(rows[best]["episode_rewards"], rows[rival]["episode_rewards"])
        low, high = interval = interval95(differences) or (0, 0)
        word = "above" if low > 0 else "below" if high < 0 else "level with"
        gap = _with_interval(differences.mean(), interval, "+")
        lines.append(f"{printable(best)} is {word} {rival} ({gap}, paired).")
    return lines


def _aligned(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    widths[0] = min(widths[0], max(8, _WIDTH - sum(width + 2 for width in widths[1:])))
    lines = []
    for name, *values in table:
        if len(name) > widths[0]:  # a long name gets lines of its own
            lines += textwrap.wrap(name, _WIDTH)
            name = ""
        padded = [value.rjust(width) for value, width in zip(values, widths[1:], strict=True)]
        lines.append("  ".join([name.ljust(widths[0]), *padded]))
    return [lines[0], "-" * len(lines[0]), *lines[1:]]


def text_table(result: Result, classical: Sequence[str]) -> str:
    """At most 100 columns wide."""
    blocks = [textwrap.wrap(title(result), _WIDTH)]
    blocks += [_aligned(table) for table in (cells(result), *detail_tables(result))]
    notes = (legend(result), *verdicts(result, classical))
    blocks.append([line for note in notes for line in textwrap.wrap(note, _WIDTH)])
    return "\n\n".join("\n".join(block) for block in blocks)


def markdown_table(table: Sequence[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in table]
    return "\n".join([lines[0], "|" + "---|" * len(table[0]), *lines[1:]]) + "\n"


def latex_table(result: Result) -> str:
    """`tabular`s that need no package."""
    lines = [f"% {note}".replace("±", "+-") for note in (title(result), legend(result))]
    for table in (cells(result), *detail_tables(result)):
        head, *body = (
            " & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in row) + r" \\"
            for row in table
        )
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(table[0]) - 1)}}}", r"\hline", head, r"\hline"]
        lines += [*body, r"\hline", r"\end{tabular}", ""]
    return "\n".join(lines)


def flat_figures(row: Mapping[str, Any]) -> dict[str, Any]:
    """One policy's figures with one value per key, as a CSV row needs them."""
    flat = {}
    for key, value in row.items():
        if key.endswith("_ci95"):
            flat[f"{key}_low"], flat[f"{key}_high"] = value or (None, None)
        elif key in ("beam_gain_dbm", "desired_gain_dbm"):
            flat |= {f"{key}_{k + 1}": level for k, level in enumerate(value)}
        elif not isinstance(value, list):
            flat[key] = value
    return flat


def result_csv(result: Result) -> str:
    shared = {"reward_bound": result["reward_bound"], "episodes": len(result["seeds"])}
    rows = result["policies"].items()
    return csv_text([{"policy": name, **flat_figures(row), **shared} for name, row in rows])


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def safe(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else value

    stream = io.StringIO()
    columns = dict.fromkeys(key for row in rows for key in row)
    writer = csv.DictWriter(stream, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: safe(value) for key, value in row.items()} for row in rows)
    return stream.getvalue()
