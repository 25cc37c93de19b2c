"""What the controller knows of the channel: an estimate that may be noisy and late."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ris_isac_gym.base import Array, Stream, complex_normals, generators
from ris_isac_gym.physics.fading import ChannelBlock
from ris_isac_gym.scenario import Scenario


class ChannelEstimator:
    """Adds the estimation error, then holds each estimate back for `csi_delay_steps`."""

    def __init__(
        self,
        scenario: Scenario,
        episode_keys: Sequence[int],
        past: ChannelBlock,
        stream: Stream = Stream.ESTIMATE,
    ) -> None:
        """`past` holds the `csi_delay_steps` channels before the episode's first."""
        self._error = math.sqrt(scenario.csi_nmse)
        self._rngs = generators(episode_keys, stream)
        self._queue = deque(self._measure(past))

    def estimate(self, block: ChannelBlock) -> ChannelBlock:
        """What is known at each step of `block`."""
        self._queue.extend(self._measure(block))
        due = zip(*(self._queue.popleft() for _ in block.scale), strict=True)
        # A large batch comes one step at a time, and needs no copy.
        return ChannelBlock(*(np.stack(x) if len(x) > 1 else x[0][None] for x in due))

    def _measure(self, block: ChannelBlock) -> Iterator[tuple[Array, ...]]:
        """The block's fields with the error added, step by step."""
        estimate = block.channel
        if self._error:
            steps, _, size = estimate.shape
            estimate = complex_normals(self._rngs, steps, size, self._error)
            estimate += block.channel
        return zip(estimate, block.scale, block.ue_offset_m, block.ue_advance_rad, strict=True)
