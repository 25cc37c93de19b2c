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

POINT_M = several(number(-1e6, 1e6), 2, 2)
ANGLE_DEG = number(-360, 360)


def _absolute_path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise refuse(name, value, "give the path of a file")
    return str(Path(value).expanduser().resolve())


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
    """A file of RIS–UE channels, or of ray-traced paths."""

    path: str = setting("", _absolute_path, "The file.")
    variable: str | None = setting(None, text, "The array's name, if the file holds several.")
    axes: str | None = setting(
        None,
        choice("tn", "nt", "etn", "ent", "ten", "tne", "net", "nte"),
        "The order of the episode, time and element axes, if ambiguous.",
    )
    element_order: str = setting(
        "horizontal-first",
        choice("horizontal-first", "vertical-first"),
        "Which index runs fastest along the element axis.",
    )
    gain_db: float = setting(0.0, number(-300, 300), "Added to the channel's power.")
    rotation_deg: float = setting(0.0, ANGLE_DEG, "Path lists: added to each departure azimuth.")
    bs_ris_variable: str | None = setting(
        None, text, "The name of the BS–RIS channel G in the same file. Default: the model's."
    )
    direct_variable: str | None = setting(
        None, text, "The name of the direct BS–UE channels in the same file. Default: the model's."
    )

    def __post_init__(self) -> None:
        check_settings(self)


def source(cls: type) -> Check:
    """Accepts a path, a table of `cls`'s fields, or a `cls`."""

    def check(name: str, value: Any) -> Any:
        if isinstance(value, cls):
            return value
        if isinstance(value, Mapping):
            require("path" in value, f"{name} has no path: add path = <the file>.")
            return build(cls, value, f"{name} key")
        return cls(path=_absolute_path(name, value))

    return check
