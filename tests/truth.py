"""The paper's equations written out literally, sharing no code with the packages."""

import numpy as np


def indices(shape):
    n = np.arange(shape[0] * shape[1])
    return n % shape[0] - (shape[0] - 1) / 2, n // shape[0] - (shape[1] - 1) / 2


def steering(theta, shape):
    p, q = indices(shape)
    return np.exp(-1j * np.pi * (q * np.sin(theta) - p * np.cos(theta)))


def g2(shape):
    p, q = indices(shape)
    return np.exp(-1j * np.pi * (q * np.sin(np.pi / 4) + p * np.cos(np.pi / 4)))


def snr_and_gains_db(v, h, angles_rad, shape, antennas=11):
    """From G, w and diag(v), for the default geometry and powers (in mW)."""
    beta_g = 10 ** (-(30 + 22 * np.log10(np.hypot(30, 30))) / 10)
    m = np.arange(1, antennas + 1)
    g1 = np.exp(1j * np.pi * (m - (antennas + 1) / 2) * np.cos(np.pi / 4))
    big_g = np.sqrt(beta_g) * np.outer(g1, g2(shape).conj())
    w = np.sqrt(1000) * g1 / np.linalg.norm(g1)
    snr = abs((big_g @ np.diag(v) @ h).conj() @ w) ** 2 / 1e-8
    cascade = np.diag(v.conj()) @ big_g.conj().T @ np.outer(w, w.conj()) @ big_g @ np.diag(v)
    gains = [(a.conj() @ cascade @ a).real for a in (steering(t, shape) for t in angles_rad)]
    return 10 * np.log10(snr), 10 * np.log10(gains)


def problem(seed, shape, angles_deg, kappa=1.0):
    """A Rician channel and the steering vectors."""
    rng, size = np.random.default_rng(seed), shape[0] * shape[1]
    scattered = (rng.normal(size=size) + 1j * rng.normal(size=size)) / np.sqrt(2)
    share = 1 / (1 + kappa)
    h = np.sqrt(1 - share) * steering(np.radians(-35.54), shape) + np.sqrt(share) * scattered
    return 1e-4 * h, np.array([steering(t, shape) for t in np.radians(angles_deg)])


def reward(u, h, a, alpha, weights=None, w=0.5):
    weights = np.ones(len(a)) if weights is None else np.asarray(weights, float)
    desired = (alpha * weights / weights.sum() * len(h)) ** 2
    shares = abs(u @ a.conj().T)[..., desired > 0] ** 2 / desired[desired > 0]
    return w * abs(u @ h.conj()) ** 2 / abs(h).sum() ** 2 + (1 - w) * shares.min(-1, initial=1)
