"""Intervals over episodes, which are independent; steps within an episode are not."""

import numpy as np
from scipy.special import stdtrit

from ris_isac_gym.base import Array, to_db


def interval95(samples: Array) -> tuple[float, float] | None:
    """Student's 95% interval for the mean. One sample gives none."""
    count = len(samples)
    if count < 2:
        return None
    mean = float(np.mean(samples))
    half = float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / np.sqrt(count))
    return mean - half, mean + half


def interval95_db(samples: Array) -> tuple[float, float] | None:
    """The interval of a mean of powers, in dB about that mean, to first order."""
    if (interval := interval95(samples)) is None:
        return None
    mean = float(np.mean(samples))
    half_db = float(10 / np.log(10) * (interval[1] - mean) / mean) if mean else 0.0
    return float(to_db(mean)) - half_db, float(to_db(mean)) + half_db


def interquartile_mean(samples: Array) -> float:
    """The mean without the lowest and the highest quarter, each rounded down to whole samples."""
    ordered, cut = np.sort(samples), len(samples) // 4
    return float(ordered[cut : len(ordered) - cut].mean())
