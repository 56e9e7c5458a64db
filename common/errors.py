"""The errors that users see. Each is a sentence that names the cause and the way out."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice


class GridtideError(Exception):
    """A failure while running. The base of every error that Gridtide raises on purpose."""

    exit_code = 1


class InputError(GridtideError, ValueError):
    """A file, flag or argument that cannot be used as it stands."""

    exit_code = 2


class InfeasibleError(GridtideError):
    """Well-formed input that no schedule can satisfy."""

    exit_code = 3


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or else lists the choices."""
    known = list(islice(choices, 10_000))
    if nearest := get_close_matches(str(word).lower(), known, n=1):
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}."


def decimal_comma_hint(key: object, value: object) -> str | None:
    """YAML reads `{max_kw: 7,2}` as two keys, of which the second is 2, with no value."""
    if value is None and re.fullmatch(r"\d+( ?[%a-zA-Z]+)?", str(key)):
        return "If it follows a decimal comma, write a point: 7.2, not 7,2."
    return None
