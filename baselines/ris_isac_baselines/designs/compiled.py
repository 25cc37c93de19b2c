"""How the kernels are compiled. Import this lazily: numba is slow to load.

numba renews a cached kernel only when the kernel's own file changes. After editing a `step` that
another file calls, delete this folder's __pycache__.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},  # sums may vectorise; NaN keeps its meaning
    "error_model": "numpy",
}


def compiled(function: _F) -> _F:
    """A kernel that Python calls. It is compiled on first use, and cached on disk."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(**_OPTIONS)(function)


def step(function: _F) -> _F:
    """A part of a kernel. It compiles sooner than a kernel would; Python runs it as written."""
    return register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)


def bare_step(function: _F) -> _F:
    """A step that makes no array, and so need not count references to the many that it reads."""
    return register_jitable(no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(function)
