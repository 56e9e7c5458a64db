"""The base of every model that users write, and the sentences that explain what is wrong."""

import re
import reprlib
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar, Union

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from common.errors import InputError, decimal_comma_hint, suggest

Model = TypeVar("Model", bound=BaseModel)
Entry = TypeVar("Entry")

LARGEST_NUMBER = 1e12
# The source of data whose keys are a command's flags.
FLAGS = "The options"
_ERRORS_SHOWN = 3
# What an entry of each list is called, and the keys that may name it.
_ENTRIES = {
    "homes": ("home", ["id"]),
    "devices": ("device", ["name", "kind"]),
    "population": ("group", ["name"]),
    "events": ("event", []),
}
_TAG = "tag:"
_BOUNDS = {"ge": "at least", "gt": "more than", "le": "at most", "lt": "less than"}


def plain_word(word: Any) -> Any:
    """`Max kW` and `max-kw` both read as `max_kw`."""
    if isinstance(word, str):
        return word.strip().lower().replace("-", "_").replace(" ", "_")
    return word


def value_under(data: object, key: str) -> Any:
    """The value of a key in unvalidated data, however the key is spelled. None if it is absent."""
    items = data.items() if isinstance(data, dict) else ()
    return next((item for written, item in items if plain_word(written) == key), None)


def checked_by(parse: Callable[[str], object]) -> AfterValidator:
    """Refuses a text on which `parse` raises ValueError, and keeps any other as it was written."""

    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number")
    return value


def _fraction(value: Any) -> Any:
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(f"{value:g} is more than 1. Write {value:g}% or {value / 100:g}")
    return _percentage(value)


def _percentage(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        try:
            return float(value.strip()[:-1]) / 100
        except ValueError:
            raise ValueError(f"{value!r} is not a percentage such as 30%") from None
    return _not_boolean(value)


def _name(value: Any) -> Any:
    if isinstance(value, str) and any(
        ord(char) < 32 or 0xD800 <= ord(char) < 0xE000 for char in value
    ):
        raise ValueError(f"{value!r} holds a control character, which a name may not")
    return str(value) if type(value) is int else value


Number = Annotated[
    float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER), BeforeValidator(_not_boolean)
]
Whole = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_not_boolean)]
Count = Annotated[int, Field(ge=1, le=1_000_000_000), BeforeValidator(_not_boolean)]
Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(_fraction)]
Weight = Annotated[float, Field(ge=0, le=LARGEST_NUMBER), BeforeValidator(_percentage)]
Name = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_name)]
AnySpelling = BeforeValidator(plain_word)
# A list that may be long. It stops at its first bad entry: millions of errors would fill memory.
Many = Annotated[list[Entry], Field(fail_fast=True)]
OneOrMoreNames = Annotated[
    Many[Name],
    Field(min_length=1),
    BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value),
]


class Spec(BaseModel):
    """Immutable, finite and strict about unknown keys, but tolerant of a key's spelling."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = {field.alias or name: field for name, field in cls.model_fields.items()}
        tidy: dict[str, Any] = {}
        for written, value in data.items():
            key = written if written in known else plain_word(written)
            if key in cls.model_fields and key not in known:
                key = cls.model_fields[key].alias
            if key not in known:
                hint = decimal_comma_hint(written, value) or suggest(key, known)
                raise ValueError(f"unknown key {reprlib.repr(written)}. {hint}")
            if key in tidy:
                raise ValueError(f"the key {key!r} is given twice")
            # A key left blank means its default.
            if value is not None or known[key].is_required():
                tidy[key] = value
        return tidy


def either(choose: Callable[[Any], str | None], expected: str, **alternatives: Any) -> Any:
    """A union whose branch `choose` picks, so that an error speaks of that branch alone."""

    def tag(value: Any) -> str | None:
        chosen = choose(value)
        return None if chosen is None else _TAG + chosen

    branches = tuple(Annotated[kind, Tag(_TAG + name)] for name, kind in alternatives.items())
    return Annotated[
        Union[branches],  # noqa: UP007
        Discriminator(tag, custom_error_type="either", custom_error_message=f"expected {expected}"),
    ]


def named_by(key: str, models: Mapping[str, type[Spec]], user: Any = None) -> Any:
    """A union of models, chosen by the word under `key`. The word alone stands for a mapping.

    `user` is the `UserSpec`, if any, that reads other words, and instances in place of a word.
    """

    def tidy(value: Any) -> Any:
        if isinstance(value, str) or (user and isinstance(value, type | user.BASE)):
            value = {key: value}
        if not isinstance(value, dict):
            return value
        written = next((name for name in value if plain_word(name) == key), None)
        if written is None:
            raise ValueError(f"{key!r} is missing. Choose from {', '.join(models)}")
        word = plain_word(value[written])
        others = {name: item for name, item in value.items() if name != written}
        if isinstance(word, str) and word in models:
            return others | {key: word}
        if user and (own := user.read(word, others)):
            return own
        known = [*models, *(user.names() if user else ())]
        raise ValueError(f"unknown {key} {reprlib.repr(value[written])}. {suggest(word, known)}")

    def choose(value: Any) -> str | None:
        if user and isinstance(value, user):
            return str(user.GROUP)
        return value.get(key) if isinstance(value, dict) else getattr(value, key, None)

    branches = {**models, **({user.GROUP: user} if user else {})}
    return Annotated[either(choose, f"a mapping with {key!r}", **branches), BeforeValidator(tidy)]


def validate(model: type[Model], data: object, source: object) -> Model:
    """Read `data` as a `model`, or say in words where in `source` it goes wrong."""
    try:
        return model.model_validate(data)
    except ValidationError as invalid:
        errors = invalid.errors(include_url=False)
    sentences = [_sentence(error, data, source) for error in errors[:_ERRORS_SHOWN]]
    if len(errors) > _ERRORS_SHOWN:
        sentences.append(f"And {len(errors) - _ERRORS_SHOWN} more.")
    raise InputError("\n".join(sentences))


def _sentence(error: ErrorDetails, data: Any, source: object) -> str:
    value, context = error["input"], error.get("ctx", {})
    shown = "nothing" if value is None else reprlib.repr(value)
    if error["type"] == "value_error":
        problem = error["msg"].removeprefix("Value error, ")
    elif error["type"] == "missing":
        problem = "this key is missing"
    elif error["type"] in ("model_type", "model_attributes_type", "dict_type"):
        problem = f"expected keys and values, but found {shown}"
    elif error["type"] == "float_parsing":
        problem = f"{shown} is not a number. {_number_advice(str(value))}"
    elif error["type"] == "string_type" and isinstance(value, int | float):
        problem = f"expected text, but found {shown}. Put it in quotes"
    elif error["type"].startswith("int_"):
        problem = f"expected a whole number, but found {shown}"
    elif error["type"] == "list_type":
        problem = f"expected a list, but found {shown}. Begin each entry with '- '"
    elif error["type"] == "too_long":
        problem = f"the list is longer than the limit of {context['max_length']:,} entries"
    elif error["type"] == "too_short" and not value:
        problem = "it is empty. Add an entry, or remove the key"
    elif bound := next((key for key in _BOUNDS if key in context), None):
        problem = f"expected {_BOUNDS[bound]} {context[bound]:,.15g}, but found {shown}"
    else:
        expected = error["msg"].replace("Input should be", "expected").split(", unable to")[0]
        problem = f"{expected[0].lower()}{expected[1:]}, but found {shown}"
    place = ", ".join(_from_source(str(source), _place(error["loc"], data)))
    return f"{place}: {problem}{'' if problem.endswith(('.', '?')) else '.'}"


def _from_source(source: str, steps: list[str]) -> list[str]:
    """An error's place, starting at its source. For a flag, `--loss` replaces the key `loss`."""
    if source == FLAGS and steps:
        return [f"--{steps[0].replace('_', '-')}", *steps[1:]]
    if source.startswith("--") and source[2:] in steps:
        return [source, *steps[steps.index(source[2:]) + 1 :]]
    return [source, *steps]


def _number_advice(text: str) -> str:
    if re.search(r"\.(csv|tsv|txt|xlsx?|xml)$", text.lower()):
        return "To read a series from a file, write {file: NAME}"
    if text.strip().endswith("%"):
        return "Only a share, a rate or an efficiency may be a percentage"
    if "," in text:
        return "Write a decimal point, and no thousands separator"
    return "Write one without a unit"


def _place(location: tuple[int | str, ...], data: Any) -> list[str]:
    """The steps to an error, with list entries called by their own names where they have one."""
    words: list[str] = []
    for step in location:
        if isinstance(step, int):
            if not isinstance(data, list | tuple) or step >= len(data):
                continue
            data = data[step]
            parent = words.pop() if words else ""
            noun, keys = _ENTRIES.get(parent, (f"{parent} entry".strip(), []))
            names = (value_under(data, key) for key in keys)
            name = next((name for name in names if name is not None), None)
            words.append(f"{noun} {step + 1 if name is None else reprlib.repr(name)}")
        elif not step.startswith(_TAG):
            words.append(step)
            if isinstance(data, dict):
                data = value_under(data, step)
    return words
