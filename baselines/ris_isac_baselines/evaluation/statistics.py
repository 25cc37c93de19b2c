"""Intervals over episodes, which are independent; steps within an episode are not."""

import numpy as np
from scipy.special import stdtrit

from ris_isac_gym.base import Array


def interval95(samples: Array) -> tuple[float, float] | None:
    """Student's 95% interval for the mean. One sample gives none."""
    count = len(samples)
    if count < 2:
        return None
    mean = float(np.mean(samples))
    half = float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / np.sqrt(count))
    return mean - half, mean + half
