"""Recorded target tracks as a motion model."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ris_isac_gym.base import Array
from ris_isac_gym.data.files import cached_while_unchanged, file_error
from ris_isac_gym.data.sources import TrackSource
from ris_isac_gym.data.track_table import TrackTable, read_track_table
from ris_isac_gym.physics import describe_part, part_of
from ris_isac_gym.scenario import Scenario

_TICK_S = 1e-6  # times closer than this are the same time
_NEAREST_M = 1e-3


@dataclass(frozen=True)
class Track:
    times_s: Array  # (T,), rising
    values: Array  # (T, 2): x and y in the scene, or unwrapped angle and range (NaN if not given)


@cached_while_unchanged
def read_tracks(source: TrackSource) -> tuple[list[Track], bool]:
    """The placed tracks, in an order that the file's row order cannot change; and if polar."""
    table = read_track_table(source)
    times_s = table.columns["time"]
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row in np.argsort(times_s, kind="stable").tolist():
        rows_of[table.ids[row]].append(row)
    _check_intervals(source, table, rows_of)
    polar = "angle" in table.columns
    values = _polar_values(source, table) if polar else _positions_m(source, table)
    tracks = [Track(times_s[rows] - times_s.min(), values[rows]) for rows in rows_of.values()]
    if polar:
        for track in tracks:
            track.values[:, 0] = np.unwrap(track.values[:, 0])
    tracks.sort(key=lambda track: (*track.times_s[[0, -1]], *track.values[[0, -1], 0]))
    return tracks, polar


def _check_intervals(source: TrackSource, table: TrackTable, rows_of: dict[str, list[int]]) -> None:
    intervals_s = {name: np.diff(table.columns["time"][rows]) for name, rows in rows_of.items()}
    all_s = np.concatenate(list(intervals_s.values()))
    max_gap_s = source.max_gap_s
    if max_gap_s is None:
        max_gap_s = max(2.0, 10 * float(np.median(all_s)) if len(all_s) else 0)
    for name, rows in rows_of.items():
        for i in np.flatnonzero((intervals_s[name] == 0) | (intervals_s[name] > max_gap_s))[:1]:
            before, line = table.lines[rows[i]], table.lines[rows[i + 1]]
            problem = f"repeats the time of line {before}. Remove one of the rows."
            if intervals_s[name][i]:
                problem = (
                    f"has a gap of {intervals_s[name][i]:g} s after line {before}. Give the rest "
                    f"a new id, or raise target_tracks.max_gap_s from {max_gap_s:g}."
                )
            raise file_error(source.path, f"track {name!r} {problem}", line)


def _positions_m(source: TrackSource, table: TrackTable) -> Array:
    turn = np.exp(1j * np.radians(source.rotation_deg))
    points_m = (table.columns["x"] + 1j * table.columns["y"]) * turn
    if source.center_m:
        points_m += complex(*source.center_m) - np.sort(points_m).mean()
    return (points_m + complex(*source.offset_m))[:, None].view(float)


def _polar_values(source: TrackSource, table: TrackTable) -> Array:
    if source.center_m or any(source.offset_m):
        problem = "angles are seen from the RIS, so only rotation_deg can place them."
        raise file_error(source.path, f"{problem} Drop center_m and offset_m.")
    ranges_m = table.columns.get("range", np.full(len(table.ids), np.nan))
    for row in np.flatnonzero(ranges_m <= 0)[:1]:
        problem = f"range is {ranges_m[row]:g}. Give a positive distance."
        raise file_error(source.path, problem, table.lines[row])
    return np.stack([table.columns["angle"] + np.radians(source.rotation_deg), ranges_m], -1)


class RecordedMotion:
    """A `MotionModel` that draws a start time, then K of the tracks that cover the episode."""

    def __init__(self, scenario: Scenario, steps: int) -> None:
        assert scenario.target_tracks
        self._tracks, self._polar = read_tracks(scenario.target_tracks)
        spans_s = np.array([track.times_s[[0, -1]] for track in self._tracks])
        first_s, last_s = np.array(part_of(scenario)) * spans_s.max()
        begins_s, ends_s = np.maximum(spans_s[:, 0], first_s), np.minimum(spans_s[:, 1], last_s)
        duration_s = (steps - 1) * scenario.step_s
        # Track i covers an episode that starts between _earliest_s[i] and _latest_s[i].
        self._earliest_s, self._latest_s = begins_s, ends_s - duration_s + _TICK_S
        self._last_s = last_s
        self._windows_s = _covered(self._earliest_s, self._latest_s, scenario.num_targets)
        if not len(self._windows_s):
            raise file_error(
                scenario.target_tracks.path,
                f"no {scenario.num_targets} of the {len(self._tracks)} tracks overlap for the "
                f"episode's {duration_s:g} s in {describe_part(scenario)}; the longest overlap is "
                f"{_longest_overlap_s(begins_s, ends_s, scenario.num_targets):.3g} s. Lower "
                "episode_steps, step_s or num_targets.",
            )

    def __call__(
        self, scenario: Scenario, rng: np.random.Generator, samples: int
    ) -> tuple[Array, Array]:
        lengths_s = self._windows_s[:, 1] - self._windows_s[:, 0]
        low_s, high_s = self._windows_s[rng.choice(len(lengths_s), p=lengths_s / lengths_s.sum())]
        start_s = rng.uniform(low_s, max(low_s, high_s - _TICK_S))
        covering = np.flatnonzero((self._earliest_s <= start_s) & (start_s <= self._latest_s))
        chosen = [
            self._tracks[i] for i in rng.choice(covering, scenario.num_targets, replace=False)
        ]
        # The last sample is observed but never scored; a track that has just ended holds still.
        times_s = np.minimum(start_s + scenario.step_s * np.arange(samples), self._last_s)
        first, second = (
            np.stack([np.interp(times_s, t.times_s, t.values[:, i]) for t in chosen], -1)
            for i in (0, 1)
        )
        if self._polar:
            return first, np.nan_to_num(second, nan=scenario.target_range_m)
        offsets_m = first + 1j * second - complex(*scenario.ris_position_m)
        return np.angle(offsets_m), np.maximum(np.abs(offsets_m), _NEAREST_M)


def _covered(lows: Array, highs: Array, count: int) -> Array:
    """The intervals (M, 2) that lie within at least `count` of the given ones."""
    real = lows < highs
    edges = np.concatenate([lows[real], highs[real]])
    order = np.argsort(edges, kind="stable")
    depth = np.cumsum(np.repeat([1, -1], real.sum())[order])[:-1]
    intervals = np.stack([edges[order][:-1], edges[order][1:]], -1)
    return intervals[(depth >= count) & (intervals[:, 0] < intervals[:, 1])]


def _longest_overlap_s(begins_s: Array, ends_s: Array, count: int) -> float:
    low_s, high_s = 0.0, float(ends_s.max())
    while high_s - low_s > max(_TICK_S, 1e-6 * high_s):
        middle_s = (low_s + high_s) / 2
        fits = len(_covered(begins_s, ends_s - middle_s, count))
        low_s, high_s = (middle_s, high_s) if fits else (low_s, middle_s)
    return low_s
