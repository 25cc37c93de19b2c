"""Keeps released module paths importable: programs, SB3 zips and Minari datasets name them."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A released module → the modules that hold its names now.
MOVED = {
    "actions": ("control.actions", "control.beams", "control.modes"),
    "beams": ("control.beams",),
    "data.channels": ("physics.traces",),
    "data.rays": ("physics.traces",),
    "data.replay": ("physics.replay",),
    "data.split": ("physics.split",),
    "data.tracks": ("data.track_file", "physics.recorded_motion"),
    "env": ("envs.single",),
    "errors": ("base.errors",),
    "estimation": ("physics.estimation",),
    "fading": ("physics.fading", "physics.scattering"),
    "hardware": ("physics.hardware",),
    "link": ("physics.link",),
    "motion": ("physics.motion",),
    "observations": ("control.observations", "control.knowledge"),
    "phasors": ("base.phasors",),
    "presets": ("scenario.presets",),
    "randomness": ("base.randomness",),
    "rendering": ("envs.rendering",),
    "reward": ("control.reward",),
    "scenario_file": ("scenario.files",),
    "settings": ("base.checks",),
    "storage": ("data.storage",),
    "surface": ("physics.surface",),
    "timeline": ("envs.timeline",),
    "tracking": ("physics.tracking",),
    "vector_env": ("envs.vector",),
    "world": ("envs.world", "envs.state"),
}
_PREFIX = "ris_isac_gym."


class _MovedModule(ModuleType):
    """Looks a name up on first use, so that nothing is loaded for a path that nobody needs."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__" or not name.startswith("__"):
            paths = MOVED[self.__name__.removeprefix(_PREFIX)]
            homes = [importlib.import_module(_PREFIX + path) for path in paths]
            if name == "__all__":
                return [key for home in homes for key in vars(home) if key[0] != "_"]
            for home in homes:
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return self.__all__


class _Finder:
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _MovedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """It has no code of its own."""


def install() -> None:
    """Make each path importable, and an attribute of its package as a loaded module is."""
    sys.meta_path.append(_Finder())
    for path in MOVED:
        parent, _, name = (_PREFIX + path).rpartition(".")
        setattr(importlib.import_module(parent), name, _MovedModule(_PREFIX + path))
