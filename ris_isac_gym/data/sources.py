"""Where recorded data is, and how to place it in the scene. Nothing here opens a file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ris_isac_gym.base import (
    Check,
    build,
    check_settings,
    choice,
    number,
    refuse,
    require,
    setting,
    several,
    text,
)
from ris_isac_gym.data.memory import LABEL, InMemory, hold

POINT_M = several(number(-1e6, 1e6), 2, 2)
ANGLE_DEG = number(-360, 360)
_GAIN_DB = number(-300, 300)


def _absolute_path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise refuse(name, value, "give the path of a file")
    return str(Path(value).expanduser().resolve())


def _path_or_arrays(name: str, value: Any) -> str:
    if isinstance(value, InMemory):
        return value
    is_array = isinstance(value, Mapping | list | tuple) or hasattr(value, "__array__")
    if is_array and not isinstance(value, str):
        return hold("ue_channels", value)
    # A scenario file's reader puts its folder before every path.
    if isinstance(value, str) and LABEL.fullmatch(Path(value).name):
        return Path(value).name
    return _absolute_path(name, value)


def _axes(letters: str, needed: str) -> Check:
    def check(name: str, value: Any) -> str:
        given = set(text(name, value))
        if len(given) != len(value) or not set(needed) <= given <= set(letters):
            remedy = f"give one letter of {letters!r} for each axis, with {' and '.join(needed)}"
            raise refuse(name, value, remedy)
        return value

    return check


@dataclass(frozen=True)
class TrackSource:
    """A file of target tracks. Positions are turned, then centred, then shifted."""

    path: str = setting("", _absolute_path, "The file.")
    format: str = setting("auto", choice("auto", "table", "obsmat"), "The file's layout.")
    decimal: str | None = setting(None, choice(".", ","), "The decimal mark, if ambiguous.")
    frame_rate_hz: float | None = setting(
        None, number(1e-3, 1e6), "Frames a second, where time is a frame number (obsmat: 25)."
    )
    rotation_deg: float = setting(0.0, ANGLE_DEG, "Turn anticlockwise about the file's origin.")
    center_m: tuple[float, float] | None = setting(None, POINT_M, "Put the mean position here.")
    offset_m: tuple[float, float] = setting((0.0, 0.0), POINT_M, "Add this to every position.")
    max_gap_s: float | None = setting(
        None, number(0, 1e9), "Longest gap to interpolate. Default: 2 s or 10 typical intervals."
    )

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True)
class ChannelSource:
    """RIS–UE channels: a file of arrays or of ray-traced paths, or arrays in memory as `path`."""

    path: str = setting("", _path_or_arrays, "The file.")
    variable: str | None = setting(
        None, text, "The array's name, if the file holds several: h, data.h or runs(2).h."
    )
    axes: str | None = setting(
        None,
        _axes("etun", "n"),
        "The order of the episode, time, user and element axes, such as tn or etun, if ambiguous.",
    )
    element_order: str = setting(
        "horizontal-first",
        choice("horizontal-first", "vertical-first"),
        "Which index runs fastest along the element axis, of the RIS–UE channels and of G.",
    )
    gain_db: float = setting(0.0, _GAIN_DB, "Added to the power of the RIS–UE channels.")
    rotation_deg: float = setting(0.0, ANGLE_DEG, "Path lists: added to each departure azimuth.")
    bs_ris_variable: str | None = setting(
        None, text, "The name of the BS–RIS channel G in the same file. Default: the model's."
    )
    direct_variable: str | None = setting(
        None, text, "The name of the direct BS–UE channels in the same file. Default: the model's."
    )
    bs_ris_axes: str | None = setting(
        None, _axes("emn", "mn"), "The order of G's episode, antenna and element axes, if not emn."
    )
    bs_ris_gain_db: float = setting(0.0, _GAIN_DB, "Added to the power of the recorded G.")
    direct_gain_db: float = setting(
        0.0, _GAIN_DB, "Added to the power of the recorded direct links."
    )

    def __post_init__(self) -> None:
        check_settings(self)
        for key in ("bs_ris_axes", "bs_ris_gain_db", "direct_gain_db"):
            needed = "direct_variable" if key == "direct_gain_db" else "bs_ris_variable"
            if getattr(self, key) and not getattr(self, needed):
                raise refuse(key, getattr(self, key), f"set {needed} too, or drop it")


def source(cls: type) -> Check:
    """Accepts a path, a table of `cls`'s fields, or a `cls`. Arrays may stand for a path."""

    def check(name: str, value: Any) -> Any:
        if isinstance(value, cls):
            return value
        if isinstance(value, Mapping):
            return build(cls, _plain_keys(name, value), f"{name} key")
        return cls(path=(_path_or_arrays if cls is ChannelSource else _absolute_path)(name, value))

    return check


def _plain_keys(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """`array` and `arrays` are other names for `path`."""
    keys = dict(table)
    places = [key for key in ("path", "array", "arrays") if key in keys]
    require(places, f"{name} has no path: add path = <the file>.")
    require(len(places) == 1, f"{name} has both {' and '.join(places)}: give one of them.")
    keys["path"] = keys.pop(places[0])
    return keys
