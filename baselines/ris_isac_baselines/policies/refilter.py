"""A better estimate of the targets than the env's, from its observations alone.

The env's filter does not know that targets turn back at the edges of their region, and most of
its lost tracks begin there. Its echoes are not observed, but two observations in a row give them
away. With the prediction's variance a, the covariance b of angle and rate, and l = a + b·Δt, an
echo of residual e and residual variance S moves the next prediction by l·e/S, and lowers its
variance by l²/S. So the second gives S, the first gives e, and both feed a filter that does know.
"""

import copy
from dataclasses import dataclass

import numpy as np

from ris_isac_gym import Scenario
from ris_isac_gym.base import Array, wrapped_rad
from ris_isac_gym.control import KnownTargets
from ris_isac_gym.physics import AngleFilter, region

_RATE_TOLERANCE = 0.05  # in standard deviations of the rate
_FIELDS = ("angles_rad", "rates_rad_per_s", "angle_variance", "covariance", "rate_variance")


@dataclass(frozen=True)
class Tracks:
    """What is believed of the targets at one step. All arrays are (B, K)."""

    own: AngleFilter
    shadow: AngleFilter  # a copy of the env's filter
    blind_s: Array  # since `shadow.ranges_m` was measured
    range_rates_mps: Array
    follows: Array  # from the step before; if not, all is taken from this observation


class Refilter:
    """`agility` scales the RMS acceleration that the env's filter allows for."""

    def __init__(self, scenario: Scenario, agility: float, edges: bool) -> None:
        self._scenario, self._agility = scenario, agility
        self._span_rad, self._span_m = region(scenario)
        self._middle_rad = self._span_rad.mean()
        if not edges or scenario.target_tracks:
            self._span_rad, self._span_m = np.array([-np.inf, np.inf]), np.array([0.1, np.inf])

    def follow(self, last: Tracks | None, known: KnownTargets) -> Tracks:
        """Where `known` does not follow from `last`, as after a reset, the env's estimate holds."""
        angles_rad = self._middle_rad + wrapped_rad(known.angles_rad - self._middle_rad)
        seen = AngleFilter(self._scenario, angles_rad, known.ranges_m)
        seen.rates_rad_per_s = known.rates_rad_per_s
        seen.angle_variance = np.square(known.angle_std_rad, dtype=float)
        step_s = self._scenario.step_s
        if last is None or last.blind_s.shape != angles_rad.shape:
            zeros = np.zeros_like(angles_rad)
            return Tracks(seen, seen, zeros, zeros, zeros.astype(bool))

        shadow, own, blind = (copy.copy(one) for one in (last.shadow, last.own, last.shadow))
        shadow.ranges_m = own.ranges_m = blind.ranges_m = seen.ranges_m
        blind.predict(step_s)
        variance = shadow.angle_variance
        lever = variance + step_s * shadow.covariance
        trust = (blind.angle_variance - seen.angle_variance) / lever**2
        trust = trust.clip(1e-6 / variance, (1 - 1e-6) / variance)
        residual_rad = wrapped_rad(angles_rad - blind.angles_rad) / (trust * lever)
        echo_rad, echo_variance = shadow.angles_rad + residual_rad, 1 / trust - variance
        shadow.correct(residual_rad, trust * known.detected)
        shadow.predict(step_s)
        own.diffusion_m2ps3 = self._agility**2 * shadow.diffusion_m2ps3
        own.correct(
            wrapped_rad(echo_rad - own.angles_rad),
            known.detected / (own.angle_variance + echo_variance),
        )
        own.predict(step_s)
        self._turn_back(own)

        # The rate was not used above, so it can tell whether all this was sound.
        slip = np.abs(shadow.rates_rad_per_s - seen.rates_rad_per_s)
        sound = slip < _RATE_TOLERANCE * np.sqrt(shadow.rate_variance)
        sound &= np.abs(np.log(shadow.angle_variance / seen.angle_variance)) < _RATE_TOLERANCE
        shadow.angles_rad, shadow.rates_rad_per_s = angles_rad, seen.rates_rad_per_s
        for one in (own, shadow):
            for field in _FIELDS:
                setattr(one, field, np.where(sound, getattr(one, field), getattr(seen, field)))
        measured_mps = (seen.ranges_m - last.shadow.ranges_m) / np.maximum(last.blind_s, step_s)
        range_rates_mps = np.where(known.detected, measured_mps, last.range_rates_mps) * sound
        blind_s = (step_s + last.blind_s * ~known.detected) * sound
        return Tracks(own, shadow, blind_s, range_rates_mps, sound)

    def ranges_m(self, tracks: Tracks) -> Array:
        """The ranges to expect now."""
        return (tracks.own.ranges_m + tracks.blind_s * tracks.range_rates_mps).clip(*self._span_m)

    def inside(self, angles_rad: Array) -> Array:
        """The nearest angles at which a target can be."""
        return angles_rad.clip(*self._span_rad)

    def _turn_back(self, own: AngleFilter) -> None:
        edge_rad = self.inside(own.angles_rad)
        leaving = (own.angles_rad - edge_rad) * own.rates_rad_per_s > 0
        own.angles_rad = np.where(leaving, 2 * edge_rad - own.angles_rad, edge_rad)
        own.rates_rad_per_s = np.where(leaving, -own.rates_rad_per_s, own.rates_rad_per_s)
