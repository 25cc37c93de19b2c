"""The software versions that every result and agent records."""

import platform
from importlib.metadata import version

_PACKAGES = ("ris-isac-gym", "gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "torch")


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
