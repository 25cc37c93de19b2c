"""What an agent sees, does and earns: its knowledge, one class per action mode, and the reward."""

from ris_isac_gym.control.actions import (
    ACTION_MODES,
    action_space,
    beams_reflection,
    checked_action,
    element_action,
    element_reflection,
)
from ris_isac_gym.control.beams import SUMMARY_FEATURES, BeamBasis, weight_scale
from ris_isac_gym.control.observations import (
    LIMIT,
    TRACK_FEATURES,
    Knowledge,
    ObservationLayout,
    ObservationSpace,
    normalise_channel,
    target_features,
    ue_features,
)
from ris_isac_gym.control.reward import Metrics, RewardFunction, sensing_term, weighted_reward

__all__ = [
    "ACTION_MODES",
    "LIMIT",
    "SUMMARY_FEATURES",
    "TRACK_FEATURES",
    "BeamBasis",
    "Knowledge",
    "Metrics",
    "ObservationLayout",
    "ObservationSpace",
    "RewardFunction",
    "action_space",
    "beams_reflection",
    "checked_action",
    "element_action",
    "element_reflection",
    "normalise_channel",
    "sensing_term",
    "target_features",
    "ue_features",
    "weight_scale",
    "weighted_reward",
]
