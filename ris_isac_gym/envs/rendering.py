"""Pictures of the scene, the RIS phases and the gains. Imported only when something is drawn."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ris_isac_gym.base import Array, expj, to_db
from ris_isac_gym.envs.labels import label_offsets
from ris_isac_gym.physics import Link

if TYPE_CHECKING:
    from ris_isac_gym.envs.world import World

_PIXELS = 320
_DYNAMIC_RANGE_DB = 35.0
_PATTERN_RAD = np.linspace(-np.pi, np.pi, 1441)
# These say where windows open, not how a picture looks.
_USERS_OWN = ("backend", "backend_fallback", "interactive", "toolbar")


@contextlib.contextmanager
def default_style(changes: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Matplotlib's own defaults with `changes`, whatever the user has set. Also a decorator.

    Settings are read both when an artist is made and when it is drawn, so both belong inside.
    """
    defaults = matplotlib.rcParamsDefault
    wanted: dict[Any, Any] = {k: defaults[k] for k in matplotlib.rcParams if k not in _USERS_OWN}
    wanted |= changes or {}
    with matplotlib.rc_context({k: v for k, v in wanted.items() if matplotlib.rcParams[k] != v}):
        yield


class SceneMap:
    """The beam gain toward every point of the plane, with the BS, RIS, UE and targets marked."""

    def __init__(self, axes: Any, link: Link, targets_m: Array) -> None:
        """The map covers the fixed points and `targets_m`: complex offsets from the RIS."""
        scenario = link.scenario
        self._link = link
        self._ris_m = complex(*scenario.ris_position_m)
        self._steering = link.surface.steer(_PATTERN_RAD)
        bs_m = complex(*scenario.bs_position_m)
        points_m = np.append(self._ris_m + np.append(targets_m, [0, link.ue_offset_m]), bs_m)
        x_m, y_m = points_m.real, points_m.imag
        half_m = 0.65 * max(np.ptp(x_m), np.ptp(y_m))
        centre_m = complex(x_m.min() + x_m.max(), y_m.min() + y_m.max()) / 2
        ticks_m = np.linspace(-half_m, half_m, _PIXELS)
        grid_rad = np.angle(centre_m - self._ris_m + ticks_m + 1j * ticks_m[:, None])
        self._pattern_index = np.rint(np.interp(grid_rad, _PATTERN_RAD, range(1441))).astype(int)
        self.top_dbm = float(to_db(link.gain_mw(np.array(scenario.num_elements))))
        self.image = axes.imshow(
            np.zeros(grid_rad.shape),
            origin="lower",
            extent=[c + s * half_m for c in (centre_m.real, centre_m.imag) for s in (-1, 1)],
            vmin=self.top_dbm - _DYNAMIC_RANGE_DB,
            vmax=self.top_dbm,
        )
        axes.set(xlabel="x (m)", ylabel="y (m)", autoscale_on=False)
        axes.grid(False)
        self._axes = axes
        self._fixed_m = [bs_m, self._ris_m]
        self._marks = [
            self._mark(*mark, "white") for mark in (("BS", "^"), ("RIS", "s"), ("UE", "D"))
        ]
        labelled = scenario.num_targets <= 8
        for k in range(scenario.num_targets):
            self._marks.append(self._mark(f"T{k + 1}" * labelled, "o", "red"))
        self._offsets_pt: Array | None = None
        self.artists = [self.image, *axes.lines, *axes.texts]

    def _mark(self, label: str, marker: str, colour: str) -> tuple[Any, Any]:
        (line,) = self._axes.plot(0, 0, marker, color=colour, markeredgecolor="black")
        box = {"boxstyle": "round,pad=0.1", "color": "black", "alpha": 0.55, "linewidth": 0}
        look = {"color": "white", "fontsize": "small", "bbox": box, "ha": "center", "va": "center"}
        return line, self._axes.annotate(label, (0, 0), (0, 0), textcoords="offset points", **look)

    def show(self, reflection: Array, ue_offset_m: complex, targets_m: Array) -> None:
        pattern_dbm = to_db(self._link.gain_mw(self._steering.respond(reflection)))
        self.image.set_data(pattern_dbm[self._pattern_index])
        self._place(np.append(self._fixed_m, self._ris_m + np.append(ue_offset_m, targets_m)))

    def _place(self, points_m: Array) -> None:
        axes, (first, _) = self._axes, self._marks[0]
        places_m = np.column_stack([points_m.real, points_m.imag])
        axes.apply_aspect()
        to_pt = 72 / axes.figure.dpi
        # Measuring text is slow; this is the size of the default font's capitals and digits.
        sizes_pt = [
            text.get_size() * np.array([0.66 * len(text.get_text()) + 0.3, 1.3])
            for _, text in self._marks
        ]
        self._offsets_pt = label_offsets(
            axes.transData.transform(places_m) * to_pt,
            np.array(sizes_pt),
            first.get_markersize(),
            axes.bbox.get_points() * to_pt,
            self._offsets_pt,
        )
        for (line, text), place_m, offset_pt in zip(
            self._marks, places_m, self._offsets_pt, strict=True
        ):
            line.set_data(*place_m[:, None])
            text.xy, text.xyann = tuple(place_m), tuple(offset_pt)


class Viewer:
    """Draws an episode's latest outcome as a 480×640 RGB frame, and in a window if asked."""

    def __init__(self, link: Link, window: bool = False, title: str = "") -> None:
        self._link = link
        self._title = title
        self._wants_window = window
        self._window: Any = None
        self._paths: Array | None = None

    def _lay_out(self, targets_m: Array) -> None:
        scenario = self._link.scenario
        self._figure = figure = Figure(figsize=(4.8, 6.4), dpi=100)
        self._canvas: Any = FigureCanvasAgg(figure)
        scene, bar, phases, gains = (
            figure.add_axes(box)
            for box in (
                (0.14, 0.40, 0.68, 0.51),
                (0.84, 0.40, 0.025, 0.51),
                (0.05, 0.04, 0.32, 0.24),
                (0.61, 0.06, 0.36, 0.22),
            )
        )
        figure.text(0.5, 0.965, self._title, ha="center", weight="bold", parse_math=False)
        self._caption = figure.text(0.5, 0.925, "", ha="center", fontsize=10)
        self._map = SceneMap(scene, self._link, targets_m)
        figure.colorbar(self._map.image, bar, label="beam gain (dBm)")
        blank = np.zeros(scenario.ris_shape[::-1])
        self._phases = phases.imshow(
            blank, "twilight", vmin=-np.pi, vmax=np.pi, origin="lower", aspect="auto"
        )
        phases.set(xticks=[], yticks=[])
        phases.set_title("RIS phases (rad)", fontsize=10)
        figure.colorbar(self._phases, figure.add_axes((0.38, 0.04, 0.02, 0.24)), ticks=[-3, 0, 3])
        targets = np.arange(1, scenario.num_targets + 1)
        self._floor_dbm = self._map.top_dbm - 45
        self._bars = gains.bar(targets, 0, 0.6, bottom=self._floor_dbm)
        self._desired_dbm = to_db(self._link.desired_gain_mw)
        levels = gains.hlines(self._desired_dbm, targets - 0.45, targets + 0.45, color="black")
        shown = targets[:: -(-len(targets) // 5)]
        gains.set_xticks(shown, [f"T{k}" for k in shown])
        gains.set_ylim(self._floor_dbm, self._map.top_dbm)
        gains.set_title("gain and desired (dBm)", fontsize=10)
        # Axes and text are slow to draw and never change: keep them as a background.
        self._artists = [*self._map.artists, self._phases, *self._bars, levels, self._caption]
        for artist in self._artists:
            artist.set_visible(False)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        for artist in self._artists:
            artist.set_visible(True)

    @default_style()
    def draw(self, world: "World", index: int = 0) -> Array:
        outcome = world.require_started()
        paths = world.target_paths
        if paths is not self._paths:  # new episodes: fit the map to where their targets will go
            self._paths = paths
            self._lay_out((paths[1] * expj(paths[0])).ravel())
        frame, metrics, reflection = outcome.frame, outcome.metrics, outcome.reflection[index]
        targets_m = frame.ranges_m[index] * expj(frame.angles_rad[index])
        self._map.show(reflection, frame.ue_offset_m[index], targets_m)
        phases_rad = np.angle(self._link.coefficients(reflection))
        self._phases.set_data(phases_rad.reshape(self._link.scenario.ris_shape[::-1]))
        gains_dbm = to_db(metrics.beam_gain_mw[index])
        for bar, gain_dbm, desired_dbm in zip(
            self._bars, gains_dbm, self._desired_dbm, strict=True
        ):
            bar.set_height(max(0.0, gain_dbm - self._floor_dbm))
            bar.set_color("#0072B2" if gain_dbm >= desired_dbm - 0.01 else "#D55E00")
        self._caption.set_text(
            f"step {world.steps_taken}    SNR {to_db(metrics.snr[index]):.1f} dB    "
            f"sensing {metrics.reward_sensing[index]:.0%}"
        )
        self._canvas.restore_region(self._background)
        for artist in self._artists:
            self._figure.draw_artist(artist)
        pixels = np.asarray(self._canvas.buffer_rgba())[..., :3].copy()
        if self._wants_window:
            self._show(pixels)
        return pixels

    def _show(self, pixels: Array) -> None:
        from matplotlib import pyplot

        if self._window is None:
            figure = pyplot.figure("ris-isac-gym", figsize=(4.8, 6.4), dpi=100)
            if figure.canvas.required_interactive_framework is None:
                pyplot.close(figure)
                self._wants_window = False
                message = "render_mode='human' found no display: use render_mode='rgb_array'."
                warnings.warn(message, stacklevel=2)
                return
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._window = axes.imshow(pixels)
            pyplot.show(block=False)
        self._window.set_data(pixels)
        self._window.figure.canvas.draw_idle()
        self._window.figure.canvas.start_event_loop(0.02)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
            self._window = None
