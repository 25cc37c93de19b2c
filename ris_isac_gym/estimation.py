"""What the controller knows of the channel: an estimate that may be noisy and late."""

import math
from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from ris_isac_gym.fading import ChannelBlock
from ris_isac_gym.randomness import Stream, complex_normals, generators
from ris_isac_gym.scenario import Scenario


class ChannelEstimator:
    """Adds the estimation error, then holds each estimate back for `csi_delay_steps`."""

    def __init__(self, scenario: Scenario, episode_keys: Sequence[int], past: ChannelBlock) -> None:
        """`past` holds the `csi_delay_steps` channels before the episode's first."""
        self._error = math.sqrt(scenario.csi_nmse)
        self._rngs = generators(episode_keys, Stream.ESTIMATE)
        self._queue = self._measure(past)

    def estimate(self, block: ChannelBlock) -> ChannelBlock:
        """What is known at each step of `block`."""
        fresh, steps = self._measure(block), len(block.scale)
        joined = [
            np.concatenate([getattr(self._queue, field.name), getattr(fresh, field.name)])
            for field in fields(ChannelBlock)
        ]
        self._queue = ChannelBlock(*(values[steps:] for values in joined))
        return ChannelBlock(*(values[:steps] for values in joined))

    def _measure(self, block: ChannelBlock) -> ChannelBlock:
        if not self._error:
            return block
        steps, _, size = block.channel.shape
        noisy = complex_normals(self._rngs, steps, size)
        noisy *= self._error
        noisy += block.channel
        return ChannelBlock(noisy, block.scale, block.ue_offset_m, block.ue_advance_rad)
