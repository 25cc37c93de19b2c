"""Observations as flat rows: the env writes them here, and policies read them here."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from ris_isac_gym.base import Array, InputError
from ris_isac_gym.control.beams import BeamBasis
from ris_isac_gym.control.knowledge import LIMIT, Knowledge
from ris_isac_gym.control.modes import make_mode
from ris_isac_gym.physics import Link
from ris_isac_gym.scenario import Scenario


class ObservationLayout:
    """A scenario's flat float32 observations in one action mode, whose view sets their content."""

    def __init__(self, scenario: Scenario, action_mode: str) -> None:
        self.scenario = scenario
        self.action_mode = action_mode
        self.link = Link(scenario)
        self.mode = make_mode(self.link, action_mode)
        self.size = self.mode.view.size

    def encode(self, known: Knowledge, basis: BeamBasis | None = None) -> Array:
        """(B, size). `basis` saves the beams mode from working it out."""
        return self.mode.view.observe(replace(known, basis=basis) if basis else known)

    def rows(self, observation: Array) -> Array:
        """Check one observation or a batch, and return it as (B, size) float32."""
        rows = np.ascontiguousarray(observation, np.float32)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self.size or not rows.size:
            raise InputError(
                f"The observation has shape {rows.shape}, not ({self.size},) or (batch, "
                f"{self.size}): make the policy for the env that it acts in."
            )
        if not np.isfinite(rows).all():
            raise InputError("The observation holds NaN or infinity: pass it as the env gave it.")
        return rows.reshape(-1, self.size)

    def decode(self, rows: Array) -> Any:
        """The knowledge in observations (B, size) of a per-element mode."""
        return self.mode.view.decode(rows)


class ObservationSpace(spaces.Box):
    """A Box that knows its scenario, for networks that are built from the spaces alone."""

    def __init__(self, scenario: Scenario, action_mode: str) -> None:
        self.scenario = scenario
        self.action_mode = action_mode
        super().__init__(-LIMIT, LIMIT, (self.layout().size,), np.float32)

    def layout(self) -> ObservationLayout:
        return ObservationLayout(self.scenario, self.action_mode)
