"""Designs for the general system as functions of plain arrays, usable with no env.

Each takes, with path loss and with any leading axes that broadcast:

    bs_ris_channel (M, N), ue_channels (U, N), direct_channels (U, M), target_steering (K, N)

as `env.unwrapped.state` names them, and `power_mw` and `noise_mw`. User u receives
c_u = G·diag(v)·h_u + d_u. Without `target_steering`, only the communication metric counts.

Further keywords are the scenario's `comm_metric`, `user_weights`, `comm_weight`, `precoder` (here
"action", a free W, by default), `sensing_streams`, `phase_bits`, `min_amplitude`,
`amplitude_phase_deg` and `amplitude_exponent`. The desired gains are `desired_gain_mw` (K,), or
P·M·β_G·(α·ζ·N)² from `alpha`, `target_weights` and `bs_path_gain`, by default G's mean power.
"""

from ris_isac_baselines.designs.multiuser.functions import (
    Design,
    alternating,
    closed_form,
    comm_only,
    constant,
    no_ris,
    random,
)

__all__ = ["Design", "alternating", "closed_form", "comm_only", "constant", "no_ris", "random"]
