"""Rayleigh fading in time: CN(0, std²) entries whose correlation follows the Doppler spread."""

import math

import numpy as np
from scipy.special import j0

from ris_isac_gym.base import Array, Generators, complex_normals, expj
from ris_isac_gym.scenario import Scenario

JAKES_WAVES = 64


def _doppler_rad_per_step(scenario: Scenario) -> float:
    doppler_hz = max(scenario.doppler_hz, scenario.ue_speed_mps / scenario.wavelength_m)
    return 2 * np.pi * doppler_hz * scenario.step_s


def fading_correlation(scenario: Scenario, lag: int = 1) -> float:
    """The scattered part's correlation between steps `lag` apart: ρ for neighbours."""
    if scenario.fading == "jakes":
        return float(j0(_doppler_rad_per_step(scenario) * lag))
    if scenario.fading == "gauss-markov":
        return float(j0(_doppler_rad_per_step(scenario))) ** lag
    return float(scenario.fading == "frozen" or lag == 0)


class GaussMarkov:
    """s[t+1] = ρ·s[t] + √(1 − ρ²)·noise, with one row for each generator."""

    def __init__(self, scenario: Scenario, rngs: Generators, size: int, std: float) -> None:
        self._rngs = rngs
        self._rho = fading_correlation(scenario)
        self._innovation = std * math.sqrt(1 - self._rho**2)
        self._state = complex_normals(rngs, 1, size, std)[0]

    def take(self, steps: int) -> Array:
        """(steps, rows, size). Do not write to it."""
        values = complex_normals(self._rngs, steps, self._state.shape[-1], self._innovation)
        for row in values:
            row += self._rho * self._state
            self._state = row
        return values


class Jakes:
    """s[t] = Σ_l c_l·exp(j·ω·t·cos α_l), with Gaussian c_l and L waves evenly around a circle.

    The circle's turn is random, so E[exp(j·x·cos α)] = J₀(x) makes the correlation Clarke's at
    every lag. Within one episode it is J₀ up to x ≈ L, and scatters about it by 1/√L beyond.
    """

    def __init__(self, scenario: Scenario, rngs: Generators, size: int, std: float) -> None:
        turns = (np.array([[rng.random()] for rng in rngs]) + np.arange(JAKES_WAVES)) / JAKES_WAVES
        self._rates_rad = _doppler_rad_per_step(scenario) * np.cos(2 * np.pi * turns)
        waves = complex_normals(rngs, JAKES_WAVES, size, std / math.sqrt(JAKES_WAVES))
        self._waves = np.ascontiguousarray(waves.swapaxes(0, 1))  # (rows, L, size)
        self._step = 0

    def take(self, steps: int) -> Array:
        """(steps, rows, size)."""
        times = np.arange(self._step, self._step + steps)[:, None]
        self._step += steps
        turned = expj(self._rates_rad[:, None] * times).astype(np.complex64)
        return np.ascontiguousarray((turned @ self._waves).swapaxes(0, 1))


def make_scattering(
    scenario: Scenario, rngs: Generators, size: int, std: float = 1.0
) -> GaussMarkov | Jakes:
    return (Jakes if scenario.fading == "jakes" else GaussMarkov)(scenario, rngs, size, std)
