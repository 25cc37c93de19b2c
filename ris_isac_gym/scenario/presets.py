"""The env ids, and how a preset, a scenario and keyword overrides combine."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ris_isac_gym.base import InputError, build, number, refuse, unknown
from ris_isac_gym.scenario.definition import Scenario
from ris_isac_gym.scenario.files import read_scenario_file
from ris_isac_gym.scenario.topics import MAX_TARGETS

DEFAULT_ENV_ID = "RisIsac-v0"

# docs/tasks.md gives the grounds for each value. A change here takes a new -vN.
PRESETS: dict[str, dict[str, Any]] = {
    DEFAULT_ENV_ID: {},
    "RisIsacTracking-v0": {
        "tracking": True,
        "step_s": 0.05,
        "target_speed_mps": 15.0,
        "target_turn_deg_per_s": 30.0,
    },
    "RisIsacHardware-v0": {"phase_bits": 2, "min_amplitude": 0.2},
    "RisIsacDelayed-v0": {"csi_delay_steps": 2, "csi_nmse": 0.1, "ue_speed_mps": 0.5},
}

FIELD_NAMES = (*(field.name for field in dataclasses.fields(Scenario)), "num_targets")
_SOURCES = ("target_tracks", "ue_channels")

ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str] | None


def is_field(key: object) -> bool:
    """Whether `make_scenario` takes this keyword."""
    name, dot, _ = str(key).partition(".")
    return name in (_SOURCES if dot else FIELD_NAMES)


def make_scenario(
    scenario: ScenarioLike = None, env_id: str = DEFAULT_ENV_ID, **overrides: Any
) -> Scenario:
    """The preset of `env_id`, then `scenario`, then `overrides`.

    A `Scenario` object sets only the fields in which it differs from `Scenario()`, so that it does
    not switch a preset's effect off. `num_targets=K` is short for K angles from 65° to 115°.
    A dotted key such as `target_tracks.center_m` sets one key of a data source.
    """
    if env_id not in PRESETS:
        raise unknown("env id", env_id, PRESETS)
    values = dict(PRESETS[env_id])
    for layer in (_fields_of(scenario), overrides):
        for key, value in sorted(layer.items(), key=lambda item: "." in str(item[0])):
            _assign(values, key, value)
    try:
        return build(
            Scenario, values, "keyword", "num_targets", "action_mode", "render_mode", "scenario"
        )
    except InputError as error:
        if isinstance(scenario, str | os.PathLike):
            place = f"{scenario} with its overrides" if overrides else scenario
            raise InputError(f"{place}: {error}") from None
        raise


def _fields_of(scenario: ScenarioLike) -> Mapping[str, Any]:
    if scenario is None:
        return {}
    if isinstance(scenario, Scenario):
        return scenario.differences(Scenario())
    if isinstance(scenario, Mapping):
        return scenario
    if isinstance(scenario, str | os.PathLike):
        return read_scenario_file(scenario)
    raise refuse("scenario", scenario, "give a Scenario, a dict of its fields or a file's path")


def _assign(values: dict[str, Any], key: str, value: Any) -> None:
    parent, _, child = str(key).partition(".")
    if child and parent in _SOURCES:
        table = values.get(parent) or {}
        if isinstance(table, str | os.PathLike):
            table = {"path": table}
        values[parent] = {**(table if isinstance(table, Mapping) else vars(table)), child: value}
    elif key == "num_targets":
        count = number(1, MAX_TARGETS, whole=True)(key, value)
        # Two targets keep the paper's 65° and 90°.
        values["target_angles_deg"] = np.linspace(65, 90 if count == 2 else 115, count).tolist()
    else:  # TOML has no null
        is_none = (
            isinstance(value, str) and value == "none" and getattr(Scenario, parent, 0) is None
        )
        values[key] = None if is_none else value
