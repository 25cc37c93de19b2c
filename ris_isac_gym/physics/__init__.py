"""Geometry, channels, precoding, motion, estimation, hardware, tracking and recorded data.

Each piece is written once, over a leading batch axis.
"""

from ris_isac_gym.physics.estimation import ChannelEstimator
from ris_isac_gym.physics.fading import (
    ChannelBlock,
    RicianChannel,
    fading_correlation,
    scattered_share,
)
from ris_isac_gym.physics.hardware import (
    Hardware,
    IdealHardware,
    Response,
    element_response,
    is_ideal,
    make_hardware,
    mean_efficiency,
    phase_states_rad,
)
from ris_isac_gym.physics.link import Link, sector_directions
from ris_isac_gym.physics.motion import (
    MANOEUVRE_TIME_S,
    MotionModel,
    draw_paths,
    region,
    smooth_motion,
)
from ris_isac_gym.physics.recorded_motion import RecordedMotion
from ris_isac_gym.physics.replay import ChannelReplay, RecordedChannels
from ris_isac_gym.physics.split import describe_part, part_of
from ris_isac_gym.physics.surface import Steering, Surface, steering_vectors
from ris_isac_gym.physics.traces import Traces, read_ray_channels, read_traces
from ris_isac_gym.physics.tracking import (
    AngleFilter,
    Belief,
    ExactSensor,
    Tracker,
    echo_snr,
    make_sensor,
    measurement_variance_rad2,
)

__all__ = [
    "MANOEUVRE_TIME_S",
    "AngleFilter",
    "Belief",
    "ChannelBlock",
    "ChannelEstimator",
    "ChannelReplay",
    "ExactSensor",
    "Hardware",
    "IdealHardware",
    "Link",
    "MotionModel",
    "RecordedChannels",
    "RecordedMotion",
    "Response",
    "RicianChannel",
    "Steering",
    "Surface",
    "Traces",
    "Tracker",
    "describe_part",
    "draw_paths",
    "echo_snr",
    "element_response",
    "fading_correlation",
    "is_ideal",
    "make_hardware",
    "make_sensor",
    "mean_efficiency",
    "measurement_variance_rad2",
    "part_of",
    "phase_states_rad",
    "read_ray_channels",
    "read_traces",
    "region",
    "scattered_share",
    "sector_directions",
    "smooth_motion",
    "steering_vectors",
]
