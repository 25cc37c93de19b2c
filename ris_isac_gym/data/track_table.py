"""The columns of a track file, in seconds, metres and radians."""

import itertools
import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ris_isac_gym.base import Array
from ris_isac_gym.data.files import file_error, read_text
from ris_isac_gym.data.sources import TrackSource
from ris_isac_gym.data.table import (
    DELIMITERS,
    Row,
    content_lines,
    is_comment,
    numeric_delimiter,
    read_numbers,
    split,
)

_TITLE_LINES = 50
_OBSMAT_RATE_HZ = 25.0
_OBSMAT_COLUMNS = {"frame": 0, "id": 1, "x": 2, "y": 4}
_NO_ID = re.compile(r"|nan|NaN|#+|#N/?[AV]|#[A-Z/0]+[!?]")  # a spreadsheet's errors among them

_NAMES = {
    "time": "time t timestamp",
    "frame": "frame frameid framenumber",
    "id": "id track trackid target targetid objectid agentid pedid",
    "x": "x posx xpos positionx xposition",
    "y": "y posy ypos positiony yposition",
    "angle": "angle theta azimuth aoa",
    "range": "range r distance",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}


def _units(spellings: dict[str, float]) -> dict[str, float]:
    return {"": 1.0} | {name: size for names, size in spellings.items() for name in names.split()}


_LENGTH = _units({"m metres meters": 1, "cm": 0.01, "mm": 1e-3, "km": 1e3, "ft feet": 0.3048})
_UNITS = {
    "time": _units({"s sec seconds": 1, "ms": 1e-3, "us µs": 1e-6, "ns": 1e-9, "min": 60}),
    "frame": _units({}),
    "id": _units({}),
    "x": _LENGTH,
    "y": _LENGTH,
    "range": _LENGTH,
    "angle": _units({"deg degree degrees ° º": math.pi / 180, "rad radian radians": 1}),
}


@dataclass(frozen=True)
class TrackTable:
    """One entry per row. `columns` holds time, and either x and y or angle and perhaps range."""

    lines: Array
    ids: list[str]
    columns: dict[str, Array]


def read_track_table(source: TrackSource) -> TrackTable:
    path = source.path
    lines = list(content_lines(read_text(path)))
    start, delimiter, header, width = _find_layout(source, lines)
    rows = [
        Row(number, cells)
        for number, line in lines[start:]
        if not is_comment(line, cells := split(line, delimiter), width)
    ]
    if rows and (with_units := _apply_units_row(header, rows[0].cells)):
        header, rows = with_units, rows[1:]
    if not rows:
        raise file_error(path, "there are no rows below the header.")
    id_column = header.pop("id")[0]
    for row in rows:
        # Between spaces an empty cell cannot be seen, so a short row may have shifted too.
        if len(row.cells) > width or (delimiter == " " and len(row.cells) < width):
            problem = f"{len(row.cells)} cells in a table of {width} columns. Check the delimiters."
            raise file_error(path, problem, row.line)
        name = row.cells[id_column] if id_column < len(row.cells) else ""
        if _NO_ID.fullmatch(name):
            found = repr(name) if name else "empty"
            raise file_error(path, f"id is {found}. Give every row its track's id.", row.line)
    positions = {role: column for role, (column, _) in header.items()}
    columns = read_numbers(path, rows, positions, delimiter, source.decimal)
    for role, (_, unit) in header.items():
        if role == "angle" and not unit:
            if np.abs(columns[role]).max() <= 2 * np.pi:
                problem = "the angles may be degrees or radians. Name the column angle_deg or _rad."
                raise file_error(path, problem, lines[start - 1][0])
            unit = "deg"
        columns[role] *= _UNITS[role][unit]
    if "frame" in columns:
        is_obsmat = positions | {"id": id_column} == _OBSMAT_COLUMNS
        rate_hz = source.frame_rate_hz or (_OBSMAT_RATE_HZ if is_obsmat else None)
        if rate_hz is None:
            raise file_error(path, "time is given in frames. Set target_tracks.frame_rate_hz.")
        columns["time"] = columns.pop("frame") / rate_hz
    ids = [_same_id(row.cells[id_column]) for row in rows]
    return TrackTable(np.array([row.line for row in rows]), ids, columns)


def _find_layout(
    source: TrackSource, lines: list[tuple[int, str]]
) -> tuple[int, str, dict[str, tuple[int, str]], int]:
    """The first data line's index, the delimiter, {role: (column, unit)} and the table's width."""
    for index, (number, line) in enumerate(itertools.islice(lines, _TITLE_LINES)):
        if source.format != "table" and (delimiter := numeric_delimiter(line, 8)):
            if (
                source.format == "auto"
                and index
                and len(split(lines[index - 1][1], delimiter)) == 8
            ):
                break  # a header that we cannot read, not obsmat
            return index, delimiter, {role: (i, "") for role, i in _OBSMAT_COLUMNS.items()}, 8
        if source.format == "obsmat":
            continue
        for delimiter in sorted(DELIMITERS, key=" ".__eq__):
            names = line.lstrip("#% ")
            cells = split(re.sub(r" +([(\[])", r"\1", names), delimiter)
            if header := _read_header(source.path, cells, number):
                return index + 1, delimiter, header, len(cells)
    raise file_error(
        source.path,
        "no track table found. It needs a header with time, id and either x, y or angle; "
        "or the 8 numbers a row of the obsmat format.",
    )


def _read_header(path: str, cells: list[str], line: int) -> dict[str, tuple[int, str]] | None:
    found = [(column, *named) for column, cell in enumerate(cells) if (named := _role_of(cell))]
    roles = [role for _, role, _ in found]
    wanted = ["id", "time" if "time" in roles else "frame"]
    wanted += ["x", "y"] if {"x", "y"} <= set(roles) else ["angle"] + ["range"] * ("range" in roles)
    if not set(wanted) <= set(roles):
        return None
    header = {role: (column, unit) for column, role, unit in found if role in wanted}
    for role, (column, unit) in header.items():
        if roles.count(role) > 1:
            raise file_error(path, f"two columns give {role}. Rename or remove one.", line)
        if unit not in _UNITS[role]:
            known = ", ".join(filter(None, _UNITS[role])) or "no unit"
            raise file_error(path, f"unknown unit in {cells[column]!r}. Use {known}.", line)
    return header


def _apply_units_row(
    header: dict[str, tuple[int, str]], cells: list[str]
) -> dict[str, tuple[int, str]] | None:
    """The header with the units that a line under it gives, or None if that line is data."""
    units = {i: cell.lower().strip("()[]- ") for i, cell in enumerate(cells)}
    merged = {role: (i, units.get(i) or unit) for role, (i, unit) in header.items()}
    fits = all(
        unit in _UNITS[role] and header[role][1] in ("", unit) for role, (_, unit) in merged.items()
    )
    return merged if fits and any(any(cells[i : i + 1]) for i, _ in header.values()) else None


def _role_of(cell: str) -> tuple[str, str] | None:
    """'Time (ms)', 'time_ms' and 'time / ms' all give ('time', 'ms')."""
    name, _, bracketed = cell.lower().replace("[", "(").partition("(")
    words = [word for word in re.split(r"[\s_/.-]+", name) if word and word != "in"]
    if role := _ROLES.get("".join(words)):
        return role, bracketed.strip(")] ")
    role = _ROLES.get("".join(words[:-1]))
    return (role, words[-1]) if role and words[-1] in _UNITS[role] else None


def _same_id(cell: str) -> str:
    """Writers spell the id 7 as 7, 7.0 or 7.000000e+00, and é as one character or two."""
    if re.fullmatch(r"\d+[.,](0+|\d+[eE]\+\d\d)", cell):
        return f"{float(cell.replace(',', '.')):.17g}"
    return unicodedata.normalize("NFKC", cell)
