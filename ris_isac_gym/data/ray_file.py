"""Ray-tracer path lists: one path a line, and a line `<ue>` between users."""

import re

import numpy as np

from ris_isac_gym.base import Array, expj, from_db
from ris_isac_gym.data.files import file_error, read_text
from ris_isac_gym.data.sources import ChannelSource
from ris_isac_gym.data.stored import MAX_ARRAY_VALUES
from ris_isac_gym.data.table import (
    Row,
    content_lines,
    is_comment,
    numeric_delimiter,
    read_numbers,
    split,
)

_COLUMNS = (
    "phase",
    "delay",
    "gain",
    "arrival azimuth",
    "arrival elevation",
    "departure azimuth",
    "departure elevation",
)
_TRANSMIT_DBM = 30.0  # gains are received powers for 1 W sent


def read_paths(source: ChannelSource, num_elements: int) -> list[tuple[Array, Array, Array]]:
    """For each user, its paths' complex amplitudes and departure azimuths and elevations in rad."""
    rows, firsts, delimiter = _read_rows(source.path)
    if source.bs_ris_variable or source.direct_variable:
        problem = "a path list holds RIS–UE channels only."
        raise file_error(source.path, f"{problem} Drop bs_ris_variable and direct_variable.")
    if len(firsts) * num_elements > MAX_ARRAY_VALUES:
        problem = (
            f"{len(firsts):,} users are past the limit of {MAX_ARRAY_VALUES:,} channel values."
        )
        raise file_error(source.path, f"{problem} Use fewer users or a smaller RIS.")
    columns = {name: i for i, name in enumerate(_COLUMNS)}
    paths = read_numbers(source.path, rows, columns, delimiter, None)
    for name, limit in (("departure elevation", 90), ("gain", 600)):
        for i in np.flatnonzero(np.abs(paths[name]) > limit)[:1]:
            problem = f"{name} is {paths[name][i]:g}, outside ±{limit}. Check the column order."
            raise file_error(source.path, problem, rows[i].line)
    weights = np.sqrt(from_db(paths["gain"] - _TRANSMIT_DBM)) * expj(np.radians(paths["phase"]))
    azimuths_rad = np.radians(paths["departure azimuth"] + source.rotation_deg)
    elevations_rad = np.radians(paths["departure elevation"])
    users = map(slice, firsts, [*firsts[1:], len(rows)])
    return [(weights[u], azimuths_rad[u], elevations_rad[u]) for u in users]


def _read_rows(path: str) -> tuple[list[Row], list[int], str]:
    """All paths, the index of each user's first, and the delimiter."""
    rows: list[Row] = []
    firsts = [0]
    delimiter = None
    for number, line in content_lines(read_text(path)):
        if line.strip(' \t;,"').lower() == "<ue>":
            if firsts[-1] < len(rows):
                firsts.append(len(rows))
            elif rows:
                problem = f"user {len(firsts)} has no path, so no channel. Remove this line."
                raise file_error(path, problem, number)
            continue
        delimiter = delimiter or numeric_delimiter(line, len(_COLUMNS))
        cells = split(line, delimiter or " ")
        is_remark = line.split()[:1] == ["#"] or is_comment(line, cells, len(_COLUMNS))
        if _is_title(line, delimiter) or is_remark:
            continue
        if not delimiter or len(cells) != len(_COLUMNS):
            raise file_error(path, f"a path needs 7 numbers: {', '.join(_COLUMNS)}.", number)
        rows.append(Row(number, cells))
    if not delimiter:
        raise file_error(path, "no paths found. Give a path list, or a NumPy, MATLAB or HDF5 file.")
    return rows, [first for first in firsts if first < len(rows)], delimiter


def _is_title(line: str, delimiter: str | None) -> bool:
    """Text above the first path. A path with a damaged first cell is not a title."""
    if delimiter or line.lstrip('"+-−. \t')[:1] in "0123456789":
        return False
    return not numeric_delimiter(re.sub(r"^\s*[^\s;,|]*", "0", line), len(_COLUMNS))
