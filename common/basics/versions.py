"""Stored formats. Each has a number, and one that is newer than this release is refused."""

from contextlib import suppress
from typing import Any

from pydantic import model_validator

from common.basics.validation import Count, Spec, value_under
from common.errors import InputError


def _too_new(document: object, newest: int) -> str | None:
    written = str(value_under(document, "format"))
    with suppress(ValueError):
        if float(written) > newest:
            return f"format {written[:20]} is newer than this Gridtide reads ({newest}). Upgrade it"
    return None


def refuse_newer(document: object, newest: int, source: object) -> None:
    """Refuse a stored file of a newer format. Call it before reading any other key."""
    if problem := _too_new(document, newest):
        raise InputError(f"{source}: {problem}.")


class Document(Spec):
    """A whole file that users write."""

    format: Count = 1

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, data: Any) -> Any:
        """Runs before the check for unknown keys, since a newer format may have new ones."""
        if problem := _too_new(data, newest=1):
            raise ValueError(problem)
        return data
