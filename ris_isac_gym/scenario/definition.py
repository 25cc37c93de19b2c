"""The scenario: every static fact about a world, checked when it is made."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from ris_isac_gym.base import (
    check_settings,
    refuse,
    require,
)
from ris_isac_gym.scenario import topics
from ris_isac_gym.scenario.topics import MAX_ELEMENTS, MAX_TARGETS

SPEED_OF_LIGHT_MPS = 299_792_458.0


# A dataclass takes its fields from the last base first. Their order is released.
@dataclass(frozen=True)
class Scenario(
    topics.Recordings,
    topics.Estimates,
    topics.Elements,
    topics.Sensing,
    topics.Goal,
    topics.Targets,
    topics.Time,
    topics.Radio,
):
    """The paper's scene with moving targets, unless a field says otherwise.

    Angles are `atan2` in the x–y plane, seen from the RIS. Use `dataclasses.replace` for a variant.
    """

    def __post_init__(self) -> None:
        check_settings(self)
        if self.num_elements > MAX_ELEMENTS:
            raise refuse("ris_shape", self.ris_shape, f"use at most {MAX_ELEMENTS:,} elements")
        for name in ("bs_position_m", "ue_position_m"):
            if math.dist(getattr(self, name), self.ris_position_m) < 1:
                raise refuse(name, getattr(self, name), "keep it at least 1 m from the RIS")
        self._check_targets()
        require(
            not (self.ue_channels and self.ue_speed_mps),
            f"ue_speed_mps={self.ue_speed_mps} cannot move a recorded channel: "
            "set it to 0, or drop ue_channels.",
        )
        require(
            self.data_split != "test" or self.test_fraction,
            "data_split='test' is empty while test_fraction=0: set test_fraction, such as 0.2.",
        )

    def _check_targets(self) -> None:
        for name in ("target_weights", "target_widths_deg"):
            values = getattr(self, name)
            if values is not None and len(values) != self.num_targets:
                remedy = f"give {self.num_targets} values, one for each of target_angles_deg"
                raise refuse(name, values, remedy)
        if self.target_weights is not None and not any(self.target_weights):
            raise refuse("target_weights", self.target_weights, "make at least one positive")
        if sum(self.sector_samples) > MAX_TARGETS:
            remedy = (
                f"the sectors need {sum(self.sector_samples)} directions and the limit is "
                f"{MAX_TARGETS}; narrow them or raise sector_step_deg"
            )
            raise refuse("target_widths_deg", self.target_widths_deg, remedy)
        for name, starts in (
            ("region_angles_deg", self.target_angles_deg),
            ("region_ranges_m", (self.target_range_m,)),
        ):
            span = getattr(self, name)
            if span and not (
                span[0] < span[1] and span[0] <= min(starts) <= max(starts) <= span[1]
            ):
                raise refuse(name, span, f"give (low, high) around the targets' start, {starts}")

    @property
    def num_elements(self) -> int:
        """N."""
        return self.ris_shape[0] * self.ris_shape[1]

    @property
    def num_targets(self) -> int:
        """K."""
        return len(self.target_angles_deg)

    @property
    def sector_samples(self) -> tuple[int, ...]:
        """How many directions stand for each target: 1 for a point."""
        widths_deg = self.target_widths_deg or (0.0,) * self.num_targets
        return tuple(1 + math.ceil(w / self.sector_step_deg - 1e-9) for w in widths_deg)

    @property
    def perfect_csi(self) -> bool:
        """Whether the observed channel is the true one."""
        return not (self.csi_delay_steps or self.csi_nmse)

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / self.carrier_hz

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values; `Scenario(**values)` reads them back."""
        values = dataclasses.asdict(self)
        if math.isinf(self.rician_factor):
            values["rician_factor"] = "inf"
        return values

    def differences(self, other: "Scenario") -> dict[str, Any]:
        """This scenario's values of the fields in which it differs from `other`."""
        theirs = other.to_dict()
        return {key: value for key, value in self.to_dict().items() if value != theirs[key]}
