"""Text tables as people save them: any delimiter, a title, empty rows, either decimal mark."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ris_isac_gym.base import Array
from ris_isac_gym.data.files import PathLike, file_error

DELIMITERS = ("\t", ";", "|", " ", ",")

_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, without those that hold only delimiters."""
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip(' \t\u00a0;,|"'):
            yield number, line


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of a line, without empty ones at its end. A space means any white space."""
    if delimiter == " ":
        cells = [cell.strip('"') for cell in line.split()]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str, cells: list[str], width: int) -> bool:
    """`# text` is a comment. A full row that starts with `#N/A` or the id `#7` is not."""
    text = line.lstrip()
    return text.startswith("#") and (text[1:2].isspace() or len(cells) != width)


def numeric_delimiter(line: str, columns: int) -> str | None:
    """The delimiter that cuts a line into exactly `columns` numbers, if there is one."""
    for delimiter in DELIMITERS:
        cells = split(line, delimiter)
        if len(cells) == columns and all(
            _NUMBER.fullmatch(_plain(cell).replace(",", ".")) and cell[-1] != "," for cell in cells
        ):
            return delimiter
    return None


def read_numbers(
    path: PathLike, rows: list[Row], columns: dict[str, int], delimiter: str, decimal: str | None
) -> dict[str, Array]:
    """The named columns as finite floats. One decimal mark holds for the whole file."""
    decimal = decimal or _decimal_mark(path, rows, list(columns.values()), delimiter)
    values = np.empty((len(columns), len(rows)))
    for i, row in enumerate(rows):
        for j, (name, column) in enumerate(columns.items()):
            cell = row.cells[column] if column < len(row.cells) else ""
            values[j, i] = value = _parse(cell, decimal)
            if not math.isfinite(value):
                found = f"{cell[:40]!r}, not a finite number" if cell else "empty"
                raise file_error(path, f"{name} is {found}. Correct or remove the row.", row.line)
    return dict(zip(columns, values, strict=True))


def _plain(cell: str) -> str:
    return cell if cell.isascii() and " " not in cell else _SPACED.sub("", cell).replace("−", "-")


def _parse(cell: str, decimal: str) -> float:
    whole, mark, fraction = _plain(cell).partition(decimal)
    grouping = "," if decimal == "." else "."
    if grouping in whole:
        if not _GROUPED[grouping].fullmatch(whole):
            return math.nan
        whole = whole.replace(grouping, "")
    plain = f"{whole}.{fraction}" if mark else whole
    return float(plain) if _NUMBER.fullmatch(plain) else math.nan


def _decimal_mark(path: PathLike, rows: list[Row], columns: list[int], delimiter: str) -> str:
    """The first number that can be read only one way settles it."""
    doubtful = None
    for row in rows:
        for cell in (_plain(row.cells[column]) for column in columns if column < len(row.cells)):
            position = max(cell.rfind("."), cell.rfind(","))
            if position < 0:
                continue
            mark = cell[position]
            if not _GROUPED[mark].fullmatch(cell):
                return mark
            if mark == "," or delimiter == ";":
                doubtful = doubtful or (cell, row.line)
    if doubtful:
        problem = f"{doubtful[0]!r} may hold a decimal or a thousands mark. Set decimal to . or ,"
        raise file_error(path, problem, doubtful[1])
    return "."
