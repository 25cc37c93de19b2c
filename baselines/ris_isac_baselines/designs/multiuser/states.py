"""Compiled coordinate ascent over the states that real elements can take."""

import numpy as np

from ris_isac_baselines.designs.compiled import compiled
from ris_isac_baselines.designs.multiuser.model import Candidates, Model
from ris_isac_baselines.designs.multiuser.objective import make_work, score
from ris_isac_gym.base import Array


@compiled
def sweep(
    model: Model, channels: Array, found: Candidates, options: Array, costs: Array, chosen: Array
) -> None:
    """Offer each element, in turn, the option that the gradient favours, and keep any gain.

    `options` (B, N, L) are coefficients, which cost `costs` (B, N, L), and `chosen` (B, N) indexes
    them in place. `channels` (B, R, M) belong to `chosen`, and `found` holds the precoders.
    """
    work, (_, count, antennas) = make_work(model), channels.shape
    gradient = np.zeros(found.points.shape[2], np.float32)
    terms, pull = np.zeros((count, antennas), np.complex128), np.zeros_like(work.pull)
    for i in range(len(chosen)):
        now, value = channels[i], -np.inf
        for n in range(-1, chosen.shape[1]):  # −1 scores the start
            field, best, best_gain, change, cost = 0j, 0, 0.0, 0j, 0.0
            if n >= 0:
                for r in range(count):
                    row = complex(model.rows[i, 0, r, n], model.rows[i, 1, r, n])
                    for m in range(antennas):
                        entry = complex(model.bs_ris[i, 0, m, n], model.bs_ris[i, 1, m, n])
                        terms[r, m] = model.scales[i, r] * row * entry
                        field += terms[r, m].conjugate() * pull[r, m]
                for option in range(options.shape[2]):
                    offer = options[i, n, option] - options[i, n, chosen[i, n]]
                    price = costs[i, n, option] - costs[i, n, chosen[i, n]]
                    gain = (field.conjugate() * offer).real - price
                    if gain > best_gain:
                        best, best_gain, change, cost = option, gain, offer, price
                if not best_gain:
                    continue
            for r in range(count):
                for m in range(antennas):
                    work.channels[r, m] = now[r, m] + terms[r, m] * change
            smooth = score(model, i, found.points[i, 0], found.priors[i, 0], work, gradient)[0]
            if smooth - cost > value:
                value = smooth
                if n >= 0:
                    chosen[i, n] = best
                for r in range(count):
                    for m in range(antennas):
                        now[r, m], pull[r, m] = work.channels[r, m], work.pull[r, m]
