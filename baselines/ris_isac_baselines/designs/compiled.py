"""How the two branching searches are compiled. Import this lazily: numba is slow to load."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_F = TypeVar("_F", bound=Callable[..., Any])
_FLAGS = {"reassoc", "contract", "arcp", "nsz"}  # sums may vectorise; NaN keeps its meaning


def compiled(function: _F) -> _F:
    try:
        return numba.njit(cache=True, fastmath=_FLAGS, error_model="numpy")(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(fastmath=_FLAGS, error_model="numpy")(function)
