"""What an agent sees, does and earns: its knowledge, one class per action mode, and the reward."""

from ris_isac_gym.control.actions import checked_action
from ris_isac_gym.control.beams import (
    SUMMARY_FEATURES,
    BeamBasis,
    beam_values,
    beams_reflection,
    weight_scale,
)
from ris_isac_gym.control.knowledge import (
    LIMIT,
    TRACK_FEATURES,
    Knowledge,
    KnownTargets,
    motion_features,
    normalise_channel,
    target_features,
    ue_features,
)
from ris_isac_gym.control.modes import (
    ACTION_MODES,
    MODES,
    PRECODER_LEVELS,
    ActionMode,
    action_space,
    element_action,
    element_reflection,
    make_mode,
)
from ris_isac_gym.control.observations import ObservationLayout, ObservationSpace
from ris_isac_gym.control.reward import Metrics, RewardFunction, sensing_term, weighted_reward
from ris_isac_gym.control.system_beams import USER_FEATURES
from ris_isac_gym.control.system_knowledge import StrongestMode, SystemKnowledge, within_limits

__all__ = [
    "ACTION_MODES",
    "LIMIT",
    "MODES",
    "PRECODER_LEVELS",
    "SUMMARY_FEATURES",
    "TRACK_FEATURES",
    "USER_FEATURES",
    "ActionMode",
    "BeamBasis",
    "Knowledge",
    "KnownTargets",
    "Metrics",
    "ObservationLayout",
    "ObservationSpace",
    "RewardFunction",
    "StrongestMode",
    "SystemKnowledge",
    "action_space",
    "beam_values",
    "beams_reflection",
    "checked_action",
    "element_action",
    "element_reflection",
    "make_mode",
    "motion_features",
    "normalise_channel",
    "sensing_term",
    "target_features",
    "ue_features",
    "weight_scale",
    "weighted_reward",
    "within_limits",
]
