"""How the parts of this folder's kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}


def step(function: _F) -> _F:
    return register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)


def uncounted(function: _F) -> _F:
    """A part that makes no array, so that it need not count references to those it is given."""
    return register_jitable(no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(function)
