"""Gymnasium envs for RIS-aided integrated sensing and communication. Importing registers them."""

from importlib.metadata import version

import gymnasium

from ris_isac_gym.data.sources import ChannelSource, TrackSource
from ris_isac_gym.env import RisIsacEnv
from ris_isac_gym.errors import InputError
from ris_isac_gym.link import Link, sector_directions
from ris_isac_gym.presets import PRESETS, make_scenario
from ris_isac_gym.reward import Metrics
from ris_isac_gym.scenario import Scenario
from ris_isac_gym.surface import steering_vectors
from ris_isac_gym.vector_env import RisIsacVectorEnv

__version__ = version("ris-isac-gym")
__all__ = [
    "PRESETS",
    "ChannelSource",
    "InputError",
    "Link",
    "Metrics",
    "RisIsacEnv",
    "RisIsacVectorEnv",
    "Scenario",
    "TrackSource",
    "make_scenario",
    "sector_directions",
    "steering_vectors",
]

# No max_episode_steps: the envs truncate themselves, so that a scenario can set any length.
for _env_id in PRESETS:
    gymnasium.register(
        _env_id,
        entry_point="ris_isac_gym.env:RisIsacEnv",
        vector_entry_point="ris_isac_gym.vector_env:RisIsacVectorEnv",
        kwargs={"env_id": _env_id},
    )
