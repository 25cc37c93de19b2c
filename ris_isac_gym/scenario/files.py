"""Scenario files: reading one, and writing a commented one to start from."""

import dataclasses
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ris_isac_gym.base import refuse
from ris_isac_gym.data import (
    ChannelSource,
    PathLike,
    TrackSource,
    file_error,
    read_archive,
    read_document,
)
from ris_isac_gym.scenario.definition import Scenario

SCENARIO_FORMAT = 1
_SOURCES = {"target_tracks": TrackSource, "ue_channels": ChannelSource}


def _read(path: PathLike) -> dict[str, Any]:
    """A scenario file, a result, an agent file or a training run's folder."""
    if Path(path).is_dir():
        return read_document(Path(path) / "config.json")
    return read_archive(path)[0] if Path(path).suffix == ".npz" else read_document(path)


def stored_env_id(path: PathLike | None) -> str | None:
    """The env id that a result or an agent was made on."""
    document = _read(path) if path else {}
    return document.get("env_id") if "versions" in document else None


def read_scenario_file(path: PathLike) -> dict[str, Any]:
    """The fields that a scenario file sets, or those stored in a result or an agent."""
    document = _read(path)
    version = document.pop("format", SCENARIO_FORMAT)
    if version != SCENARIO_FORMAT:
        problem = f"it has format {version!r} and this release reads {SCENARIO_FORMAT}."
        raise file_error(path, f"{problem} Upgrade ris-isac-gym.")
    is_record = "versions" in document or list(document) == ["scenario"]
    fields = document.get("scenario") if is_record else document
    if not isinstance(fields, dict):
        raise file_error(path, "it holds no scenario.")
    return {key: _anchored(str(key), value, Path(path).parent) for key, value in fields.items()}


def _anchored(key: str, value: Any, folder: Path) -> Any:
    """Make a data path relative to the scenario file's folder."""
    if key in _SOURCES and isinstance(value, Mapping) and "path" in value:
        return {**value, "path": _anchored(key, value["path"], folder)}
    if key.removesuffix(".path") in _SOURCES and isinstance(value, str) and value:
        return str(folder / Path(value.replace("\\", os.sep)).expanduser())
    return value


def scenario_template(scenario: Scenario, suffix: str = ".toml", stated: Iterable[str] = ()) -> str:
    """Every field with its help. In TOML and YAML, those at their default are commented out,
    unless they are `stated`: name a preset's fields there, or it would win over their defaults.
    """
    values = scenario.to_dict()
    changed = scenario.differences(Scenario())
    changed |= {key: "none" if values[key] is None else values[key] for key in stated}
    if suffix == ".json":
        return json.dumps({"format": SCENARIO_FORMAT, **values}, indent=2) + "\n"
    if suffix not in (".toml", ".yaml", ".yml"):
        raise refuse("file suffix", suffix, "use .toml, .yaml or .json")
    equals = " = " if suffix == ".toml" else ": "
    lines = [
        "# A ris-isac-gym scenario. Remove the # before a field to change it.",
        "# Paths are relative to this file.",
        f"format{equals}{SCENARIO_FORMAT}",
    ]
    entries = []
    for field in dataclasses.fields(Scenario):
        value, note = (values | changed)[field.name], field.metadata["help"]
        if field.name not in _SOURCES:
            entries.append((field.name, value, note, field.name in changed))
            continue
        for part in dataclasses.fields(_SOURCES[field.name]):
            one = value[part.name] if value else part.default
            part_note = note if part.name == "path" else part.metadata["help"]
            entries.append((f"{field.name}.{part.name}", one, part_note, one != part.default))
    for key, value, note, is_set in entries:
        shown = "..." if value is None else json.dumps(value, ensure_ascii=False)
        if value and key == "target_tracks.columns":  # stored as pairs, but written as a table
            pairs = (role + equals + json.dumps(name, ensure_ascii=False) for role, name in value)
            shown = f"{{{', '.join(pairs)}}}"
        lines += ["", f"# {note}", f"{'' if is_set else '# '}{key}{equals}{shown}"]
    return "\n".join(lines) + "\n"
