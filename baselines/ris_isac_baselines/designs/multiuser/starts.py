"""Where the search begins. Its local optima differ in whose beam takes G's strongest mode, and so
lights the targets, in who else is served, and in the phases between the beams.
"""

import functools

import numpy as np

from ris_isac_baselines.designs.multiuser.model import Candidates, Model, joined, tail_size
from ris_isac_gym.base import Array, expj, inner, unit_phasor
from ris_isac_gym.physics import squared

_ROUNDS = 16  # of one start for each stream; then the starts repeat
_SIDE_WEIGHT = 3.0  # G's other modes are the weaker ones
_TARGET_WEIGHT = 2.8  # per unit of desired amplitude
_LEAD_AMPLITUDE = 2.0
_FIRST_MULTIPLIERS = 0.1  # the sum over the targets


def joint_starts(model: Model, bs_beam: Array, amplitudes: Array, numbers: Array) -> Candidates:
    """The starts with these `numbers` (B, C), for G's strongest beam and the desired amplitudes.

    In start j, stream j mod (U + S) leads: it takes the strongest mode, as the targets do. Every
    other user takes the part of its direct channel that lies across that mode.
    """
    (_, antennas), users, streams = bs_beam.shape, len(model.weights), len(model.sources)
    scored = model.errors.shape[1]
    table = _table(streams, antennas, scored - users)
    leads, served, jitter, turns = (part[numbers % len(part)] for part in table)
    along = bs_beam[:, None, None]
    own = _unit(model.offsets[:, None, :users]) + 0.3 * jitter[:, :, :users]
    overlap = inner(along, own)[..., None]
    side = _SIDE_WEIGHT * served[..., :users, None] * _unit(own - along * overlap)
    # With more users than antennas, there is no room for all across the mode.
    side += 0.3 * served[..., :users, None] * along * unit_phasor(overlap) * (antennas < users)
    to_users = np.where(leads[..., :users, None], along * unit_phasor(overlap), side)
    adjoint, rows = joined(model.bs_ris).conj(), joined(model.rows[:, :, :scored]).conj()
    # Beams that overlap go in phase, and share the work.
    gram = rows[:, users:].conj() @ rows[:, users:].swapaxes(1, 2) / rows.shape[2]
    weights = _TARGET_WEIGHT * amplitudes / np.maximum(squared(gram).sum(-1), 1)
    to_targets = along * (weights[:, None] * expj(np.angle(turns @ gram)))[..., None]
    pulls = np.concatenate([to_users, to_targets], 2).astype(np.complex64)

    # The phases that add most to Σ_r Re(pull_rᴴ·c_r).
    field = np.zeros((*numbers.shape, rows.shape[2]), np.complex64)
    for r in range(scored):
        field += (pulls[:, :, r] @ adjoint) * rows[:, None, r]
    return candidates(model, unit_phasor(field), np.where(leads, _LEAD_AMPLITUDE, served))


def precoder_starts(model: Model) -> Candidates:
    """For a surface that is set: equal shares, and each stream in the lead."""
    count, streams = len(model.offsets), len(model.sources)
    amplitudes = np.vstack([np.ones(streams), 0.3 + np.eye(streams)])[: 1 + streams * (streams > 1)]
    return candidates(model, np.empty((count, len(amplitudes), 0), complex), amplitudes)


def candidates(model: Model, phasors: Array, amplitudes: Array) -> Candidates:
    """From phasors (B, C, N), and zero forcing with the streams' amplitudes (..., U + S)."""
    shape, size = phasors.shape[:2], phasors.shape[2]
    users, streams, antennas = len(model.weights), len(model.sources), model.offsets.shape[2]
    points = np.zeros((*shape, 2 * size + tail_size(model)), np.float32)
    points[..., :size], points[..., size : 2 * size] = phasors.real, phasors.imag
    points[..., 2 * size : 2 * size + streams] = _unit(amplitudes)
    directions = model.errors.shape[1] - users
    sensing = np.full(directions, _FIRST_MULTIPLIERS / max(directions, 1))
    prior = np.concatenate([model.weights, sensing, [1 - sensing.sum()]])
    beams = np.zeros((*shape, streams, antennas), complex)
    return Candidates(points, np.tile(prior, (*shape, 1)), np.zeros((*shape, 2)), beams)


@functools.lru_cache(maxsize=8)
def _table(streams: int, antennas: int, directions: int) -> tuple[Array, ...]:
    """For each start: who leads, how well the others are served, and what is left to chance."""
    rng, count = np.random.default_rng(0), _ROUNDS * streams
    rounds, lead = np.divmod(np.arange(count)[:, None], streams)
    served = np.where(rounds % 2, 0.1 + rng.random((count, streams)) ** 2, 1.0)
    jitter = _unit(rng.standard_normal((count, streams, 2 * antennas)).view(complex))
    turns = expj(2 * np.pi * rng.random((count, directions)))
    return lead == np.arange(streams), served, jitter, turns


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-150)
