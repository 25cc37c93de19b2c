"""The error raised for bad input, and the wording that its messages share."""

import difflib
import re
import reprlib
from collections.abc import Iterable

_NEAR = 0.75  # difflib's ratio: two swapped letters of four


class InputError(ValueError):
    """A setting, file or action cannot be used. The message says which, and what to do."""


class KeywordError(InputError, TypeError):
    """An env got a keyword that it lacks. Libraries that probe for keywords catch TypeError."""


def refuse(field: str, value: object, remedy: str) -> InputError:
    """An error that names the field, its value and the remedy."""
    return InputError(f"{field}={reprlib.repr(value)} is not valid: {remedy}.")


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not among `known`, suggesting one that is really near."""
    return InputError(f"Unknown {kind} {reprlib.repr(name)}. {suggestion(name, known)}")


def suggestion(name: object, known: Iterable[str]) -> str:
    """Names that `name` misspells or is a few words of; failing that, all of them."""
    names, typed = list(known), str(name).lower()
    nearest = difflib.get_close_matches(typed, [n.lower() for n in names], 1, _NEAR)
    near = [n for n in names if n.lower() in nearest]
    near = near or [n for n in names if _words(typed) and _words(typed) <= _words(n)][:4]
    hints = [f"Did you mean {' or '.join(map(repr, near))}?"] if near else []
    if not hints or len(names) <= 6:
        hints.append(f"Choose from: {', '.join(names)}.")
    return " ".join(hints)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z0-9]+", name.lower()))
