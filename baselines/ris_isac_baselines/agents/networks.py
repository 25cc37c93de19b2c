"""The kinds of network that an agent file can hold, and how each becomes an actor."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ris_isac_gym import Scenario
from ris_isac_gym.base import Array
from ris_isac_gym.control import ObservationLayout

Actor = Callable[[Array, Any], tuple[Array, Any]]
"""Observations (B, ·) and the state of the last call, or None → actions (B, ·) and a state."""

_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "identity": lambda x: x,
}


@dataclass(frozen=True)
class NetworkKind:
    # "module:name" of (layout, description, arrays) → `Actor`; text, so that torch loads late.
    path: str
    # Given a scenario and an action mode: all that must be as it was in training, by name.
    fixed_by: Callable[[Scenario, str], dict[str, Any]]
    label: str = "rl"  # the `kind` of its agents in tables


def the_spaces(scenario: Scenario, action_mode: str) -> dict[str, Any]:
    """All that fixes the meaning of each observation and action entry."""
    shared = {"tracking": scenario.tracking, "a moving UE": bool(scenario.ue_speed_mps)}
    if action_mode == "beams":
        return {"target directions": sum(scenario.sector_samples), **shared}
    sizes = {"ris_shape": scenario.ris_shape, "targets": scenario.num_targets}
    return {**sizes, "a switch cost": bool(scenario.switch_cost), **shared}


def no_size(scenario: Scenario, action_mode: str) -> dict[str, Any]:
    """For a network none of whose weights depends on the spaces' sizes."""
    return {}


NETWORKS = {
    "mlp": NetworkKind(f"{__name__}:MlpActor", the_spaces),
    "element": NetworkKind("ris_isac_baselines.agents.element_policy:ElementActor", no_size),
}


def build_actor(
    layout: ObservationLayout, description: Mapping[str, Any], arrays: Mapping[str, Array]
) -> Actor:
    return pkgutil.resolve_name(NETWORKS[description["kind"]].path)(layout, description, arrays)


class MlpActor:
    def __init__(
        self, layout: ObservationLayout, description: Mapping[str, Any], arrays: Mapping[str, Array]
    ) -> None:
        self._layers = [
            (arrays[f"{i}.weight"].T, arrays[f"{i}.bias"], _ACTIVATIONS[name])
            for i, name in enumerate(description["activations"])
        ]

    def __call__(self, rows: Array, state: Any) -> tuple[Array, None]:
        for weight, bias, activation in self._layers:
            rows = activation(rows @ weight + bias)
        return rows.clip(-1, 1).astype(np.float32, copy=False), None
