"""The error raised for bad input, and the wording that its messages share."""

import difflib
import reprlib
from collections.abc import Iterable


class InputError(ValueError):
    """A setting, file or action cannot be used. The message says which, and what to do."""


def refuse(field: str, value: object, remedy: str) -> InputError:
    """An error that names the field, its value and the remedy."""
    return InputError(f"{field}={reprlib.repr(value)} is not valid: {remedy}.")


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not among `known`, suggesting the nearest."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), [n.lower() for n in names], 1, 0.5)
    hints = [f"Did you mean {n!r}?" for n in names if n.lower() in nearest]
    if not hints or len(names) <= 6:
        hints.append(f"Choose from: {', '.join(names)}.")
    return InputError(f"Unknown {kind} {reprlib.repr(name)}. {' '.join(hints)}")
