"""RIS designs as plain functions of arrays, usable with no env.

Each takes channels h (..., N) in any unit, steering vectors (..., K, N), α and the weights ζ, and
gives the reflection u = conj(v)∘g₂. `ris_isac_gym.Link.coefficients` turns u into v.
"""

from ris_isac_baselines.designs import multiuser
from ris_isac_baselines.designs.aligned import aligned
from ris_isac_baselines.designs.closed_form import closed_form, comm_only
from ris_isac_baselines.designs.iterative import IterativeDesign, iterative
from ris_isac_baselines.designs.sdr import (
    Relaxation,
    SdrDesign,
    reward_bound,
    sdr,
    solve_relaxation,
)
from ris_isac_baselines.designs.sdr_cvxpy import solve_relaxation_cvxpy

__all__ = [
    "IterativeDesign",
    "Relaxation",
    "SdrDesign",
    "aligned",
    "closed_form",
    "comm_only",
    "iterative",
    "multiuser",
    "reward_bound",
    "sdr",
    "solve_relaxation",
    "solve_relaxation_cvxpy",
]
