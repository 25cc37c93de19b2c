"""Playing recorded channels in episodes, in place of the fading model."""

import warnings
from collections.abc import Sequence

import numpy as np

from ris_isac_gym.base import Stream, generators
from ris_isac_gym.data import file_error
from ris_isac_gym.physics.fading import ChannelBlock
from ris_isac_gym.physics.link import Link
from ris_isac_gym.physics.split import describe_part, part_of
from ris_isac_gym.physics.traces import read_traces
from ris_isac_gym.scenario import Scenario


class RecordedChannels:
    """The part of a file that a scenario plays. Several recordings split whole, one in time."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.ue_channels
        path = scenario.ue_channels.path
        traces = read_traces(scenario.ue_channels, scenario.ris_shape)
        by_recording = traces.static or len(traces.scale) > 1
        count = traces.channel.shape[0 if by_recording else 1]
        part = slice(*(round(fraction * count) for fraction in part_of(scenario)))
        self.channel = traces.channel[part] if by_recording else traces.channel[:, part]
        self.scale = traces.scale[part] if by_recording else traces.scale
        self.steps = scenario.episode_steps
        usable = self.steps if traces.static else self.channel.shape[1] - scenario.csi_delay_steps
        if not self.channel.size or usable < 1:
            problem = f"{describe_part(scenario)} is too short for one step."
            raise file_error(path, f"{problem} Change test_fraction or csi_delay_steps.")
        if usable < self.steps:
            warnings.warn(
                f"{path}: {describe_part(scenario)} lasts {usable} steps, so episodes are "
                f"truncated there, not at {self.steps}. Set episode_steps={usable} to accept that.",
                stacklevel=2,
            )
            self.steps = usable


class ChannelReplay:
    """Each episode plays a random recording from a random start that leaves it enough rows."""

    def __init__(
        self, recorded: RecordedChannels, link: Link, episode_keys: Sequence[int], rows: int
    ) -> None:
        self._recorded = recorded
        self._ue_offset_m = link.ue_offset_m
        count, length, _ = recorded.channel.shape
        rngs = generators(episode_keys, Stream.FADING)
        draws = np.array([rng.integers([count, max(1, length - rows)]) for rng in rngs])
        self._recordings, self._next_rows = draws.T

    def take(self, steps: int) -> ChannelBlock:
        """The next `steps` channels."""
        channel = self._recorded.channel
        # Only a snapshot, or the unscored last observation, can ask for a row past the end.
        rows = np.minimum(self._next_rows + np.arange(steps)[:, None], channel.shape[1] - 1)
        self._next_rows = self._next_rows + steps
        return ChannelBlock(
            channel[self._recordings, rows],
            np.broadcast_to(self._recorded.scale[self._recordings], rows.shape),
            np.full(rows.shape, self._ue_offset_m),
            np.zeros(rows.shape),
        )
