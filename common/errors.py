"""The errors that users see. Each is a sentence that names the cause and the way out."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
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


_OPPOSITES = (
    ("import buy", "export sell feed"),
    ("min least lower", "max most upper"),
    ("charge", "discharge"),
    ("initial start first arrival from", "final end last departure until"),
    ("up uplink", "down downlink"),
    ("heat", "cool"),
    ("indoor", "outdoor"),
    ("gain", "loss"),
    ("always", "never"),
)
_NEGATION = r"(un|non|not|no|never)[-_ ]?"
# Two words that are this alike are taken for the same.
_ALIKE = 0.7


def _likeness(key: str, words: str) -> float:
    """How nearly some part of a key is one of the words."""
    return max(
        (
            1.0 if part.startswith(word) else SequenceMatcher(None, part, word).ratio()
            for part in re.findall("[a-z]+", key)
            for word in words.split()
        ),
        default=0.0,
    )


def _opposite(word: str, choice: str) -> bool:
    """Whether the two have opposite meanings, as `import_limit_kw` and `export_limit_kw` do."""
    if re.fullmatch(_NEGATION + re.escape(choice), word):
        return True
    return any(
        _likeness(choice, one) == 1 and _likeness(word, other) > max(_likeness(word, one), _ALIKE)
        for pair in _OPPOSITES
        for one, other in (pair, pair[::-1])
    )


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, but never its opposite."""
    known = list(islice(choices, 10_000))
    typed = str(word).lower()
    for nearest in get_close_matches(typed, known, n=5):
        if not _opposite(typed, nearest):
            return f"Did you mean {nearest!r}?"
    return f"Choose from {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}."


def decimal_comma_hint(key: object, value: object) -> str | None:
    """YAML reads `{max_kw: 7,2}` as two keys, of which the second is 2, with no value."""
    if value is None and re.fullmatch(r"\d+( ?[%a-zA-Z]+)?", str(key)):
        return "If it follows a decimal comma, write a point: 7.2, not 7,2."
    return None
