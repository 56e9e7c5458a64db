"""Lists of loss rules: in a scenario, in a profile, or as a bare rate."""

import reprlib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from common.basics.plugins import discover
from common.basics.validation import named_by, validate
from common.basics.versions import Document
from common.errors import InputError, suggest
from common.files.documents import read_document
from common.loss.base import LossRule
from common.loss.user import LossModel, UserLoss
from common.model.names import Names

MAX_RULES = 1_000
# The rules travel to the meters in one message.
MAX_RULE_BYTES = 800_000

Rule: Any = named_by("model", discover("common.loss.models", "RULE"), UserLoss)


def _as_list(value: Any) -> Any:
    if isinstance(value, dict | LossModel | type):
        return [value]
    if isinstance(value, int | float) or (isinstance(value, str) and is_rate(value)):
        return [{"model": "independent", "rate": value}]
    if isinstance(value, str):
        raise ValueError(
            f"{reprlib.repr(value)} is neither a rate such as 30% nor a list of rules. A profile's "
            "name or file goes after --loss"
        )
    return value


Rules: Any = Annotated[list[Rule], Field(max_length=MAX_RULES), BeforeValidator(_as_list)]


class LossProfile(Document):
    """Loss rules, kept in a file of their own."""

    name: str = ""
    description: str = ""
    loss: Rules


def is_rate(text: str) -> bool:
    try:
        float(text.strip().removesuffix("%"))
    except ValueError:
        return False
    return True


def read_profile(path: Path) -> LossProfile:
    document = read_document(path)
    if not isinstance(document, dict) or "model" in document:
        document = {"loss": document}
    return validate(LossProfile, document, path)


def parse_rules(data: object, names: Names, folder: Path | None, source: str) -> list[LossRule]:
    return resolve_rules(validate(LossProfile, {"loss": data}, source).loss, names, folder, source)


def resolve_rules(
    rules: Sequence[LossRule], names: Names, folder: Path | None, source: str
) -> list[LossRule]:
    """Check the rules against the neighbourhood, and read their files from `folder`."""
    resolved, size = [], 0
    for number, rule in enumerate(rules, start=1):
        try:
            for name in rule.meters or ():
                if names.find(name) is None:
                    raise InputError(f"meters: there is no home {name!r}. {suggest(name, names)}")
            resolved.append(rule.resolved(names, folder))
        except InputError as error:
            raise InputError(f"{source}, loss entry {number}, {error}") from None
        if (size := size + len(resolved[-1].model_dump_json().encode())) > MAX_RULE_BYTES:
            raise InputError(
                f"{source}, loss entry {number}: the rules take {size:,} bytes up to here, more "
                f"than the limit of {MAX_RULE_BYTES:,}. Shorten the traces or the lists of meters."
            )
    return resolved


def loss_notes(rules: Sequence[LossRule]) -> list[str]:
    return list(dict.fromkeys(note for rule in rules for note in rule.notes()))


def describe_rules(rules: Sequence[LossRule]) -> str:
    return "; ".join(map(_describe, rules)) or "none"


def _describe(rule: LossRule) -> str:
    words = [
        rule.describe(),
        {"both": "each way", "up": "reports only", "down": "prices only"}[rule.direction],
    ]
    if rule.meters:
        words.append(
            ", ".join(rule.meters) if len(rule.meters) <= 3 else f"{len(rule.meters)} meters"
        )
    if rule.max_staleness is not None:
        words.append(f"staleness at most {rule.max_staleness}")
    return ", ".join(words)
