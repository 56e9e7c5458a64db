"""Users' own methods and loss models: how they are found, given their settings, and called.

Code comes only from an instance that a Python caller passes, or from an installed package's entry
point. A file, request or message holds a name and plain settings, and never what to import.
"""

import inspect
import json
import traceback
from abc import ABC
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import ConfigDict, PrivateAttr, TypeAdapter, ValidationError, model_validator

from common.basics.validation import Spec, plain_word
from common.errors import GridtideError, suggest

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_BY_KEYWORD = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_STRICT = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
_LONGEST_SETTING = 2_000


@cache
def installed(group: str) -> dict[str, list["EntryPoint"]]:
    """The entry points that claim each name. None of them is imported."""
    from importlib.metadata import entry_points

    found: dict[str, list[EntryPoint]] = {}
    for entry in sorted(entry_points(group=group), key=lambda entry: entry.name):
        found.setdefault(plain_word(entry.name), []).append(entry)
    return found


class UserSpec(Spec, ABC):
    """Stands for a user's class among the built-in specs. Its extra keys are the settings."""

    model_config = ConfigDict(extra="allow")

    BASE: ClassVar[type]
    GROUP: ClassVar[str]
    """The group of entry points in which packages register such classes."""
    KEY: ClassVar[str]
    """The field that holds the name."""
    NOUN: ClassVar[str]

    _instance: Any = PrivateAttr(None)
    _registered: bool = PrivateAttr(False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """Turns off the check for unknown keys: `read` checks them against the user's class."""
        return data

    @classmethod
    def names(cls) -> list[str]:
        return list(installed(cls.GROUP))

    @classmethod
    def read(cls, named: Any, keys: dict[Any, Any]) -> Self | None:
        """From an instance or a registered name, and the keys beside it. None if it is neither."""
        if isinstance(named, type) and issubclass(named, cls.BASE):
            raise ValueError(f"{named.__name__} is a class. Pass an instance: {named.__name__}()")
        registered = isinstance(named, str) and named in installed(cls.GROUP)
        if not (registered or isinstance(named, cls.BASE)):
            return None
        given = {plain_word(key): value for key, value in keys.items() if value is not None}
        own = {key: given.pop(key) for key in cls.model_fields if key in given}
        if registered:
            instance, settings = cls._constructed(named, given)
        elif given:
            raise ValueError(
                f"{type(named).__name__} is an instance, so {next(iter(given))!r} cannot be set "
                "here. Give it to the constructor"
            )
        else:
            instance, settings = named, _settings_of(named)
        name = named if registered else type(named).__name__
        settings = {key: value for key, value in settings.items() if key not in cls.model_fields}
        spec = cls.model_validate(settings | own | {cls.KEY: name})
        spec._instance, spec._registered = instance, registered
        if registered and not given:  # The defaults are filled in, but were not asked for.
            spec.model_fields_set.difference_update(settings)
        return spec

    @classmethod
    def _constructed(cls, name: str, given: dict[Any, Any]) -> tuple[Any, dict[str, Any]]:
        """The instance, and the settings from which any process makes the same one."""
        kind = cls._loaded(name)
        parameters = _parameters(kind)
        spelled = {plain_word(key): key for key in parameters}
        for key in given.keys() - spelled.keys():
            hint = suggest(key, parameters) if parameters else "It has no settings."
            raise ValueError(f"{name} has no setting {key!r}. {hint}")
        settings = {spelled[key]: value for key, value in given.items()}
        checked = {key: _checked(parameters[key], value) for key, value in settings.items()}
        for key, parameter in parameters.items():
            if key not in settings and parameter.default is parameter.empty:
                raise ValueError(f"{name} needs the setting {key!r}")
            if key not in settings and _is_plain(parameter.default):
                settings[key] = parameter.default
        try:
            return kind(**checked), {key: settings[key] for key in parameters if key in settings}
        except Exception as error:
            raise ValueError(f"{name} refuses its settings: {_cause(error)}") from error

    @classmethod
    def _loaded(cls, name: str) -> type:
        entry, *others = installed(cls.GROUP)[name]
        if rival := next((each for each in others if each.value != entry.value), None):
            raise ValueError(
                f"two packages register the {cls.NOUN} {name!r}, as {entry.value} and "
                f"{rival.value}. Uninstall one"
            )
        try:
            kind = entry.load()
        except Exception as error:
            raise ValueError(f"{entry.value} cannot be imported: {_cause(error)}") from error
        if not (isinstance(kind, type) and issubclass(kind, cls.BASE)):
            raise ValueError(f"{entry.value} is not a subclass of gridtide.{cls.BASE.__name__}")
        return kind

    @property
    def local(self) -> bool:
        """Whether it was passed as an instance, which no other process can make from its name."""
        return not self._registered

    @property
    def label(self) -> str:
        return _label(getattr(self, self.KEY), self.model_extra or {})

    def fresh(self) -> Any:
        """A copy to run, so that no run inherits another's state."""
        with self.calling("as it was copied for a run"):
            return deepcopy(self._instance)

    @contextmanager
    def calling(self, when: str) -> Iterator[None]:
        """Whatever the user's code raises ends the run, with the original error as the cause."""
        try:
            yield
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(place.filename).name}, line {place.lineno}"
            raise self.fault(f"failed {when}, with {_cause(error)} ({where})") from error

    def fault(self, what: str) -> GridtideError:
        """An error that names the user's class. A parent process shows only one line of it."""
        name = getattr(self, self.KEY)
        return GridtideError(f"The {self.NOUN} {name} {' '.join(what.split())}.")


def label_of(instance: object) -> str:
    return _label(type(instance).__name__, _settings_of(instance))


def _label(name: str, settings: dict[str, Any]) -> str:
    listed = ", ".join(f"{key}={value!r}" for key, value in settings.items())
    return f"{name}({listed})" if listed else name


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _parameters(kind: type) -> dict[str, inspect.Parameter]:
    signature = inspect.signature(kind)
    with suppress(Exception):  # An annotation in quotes may name what only a type checker imports.
        signature = inspect.signature(kind, eval_str=True)
    return {key: each for key, each in signature.parameters.items() if each.kind in _BY_KEYWORD}


def _checked(parameter: inspect.Parameter, value: Any) -> Any:
    if not _is_plain(value):
        raise ValueError(
            f"{parameter.name} must be a finite number, text, or a list or mapping of those, in at "
            f"most {_LONGEST_SETTING:,} characters"
        )
    kind = parameter.annotation
    if kind is parameter.empty or isinstance(kind, str):
        return deepcopy(value)
    try:
        # In a tuple, since a dataclass or a model alone would refuse the config.
        adapter = TypeAdapter(tuple[kind], config=_STRICT)  # type: ignore[valid-type]
        return adapter.validate_python((deepcopy(value),))[0]
    except ValidationError as invalid:
        expected = invalid.errors()[0]["msg"].replace("Input should be", "expected")
        expected = expected.split(", unable to")[0]
        raise ValueError(f"{parameter.name}: {expected}, but found {value!r}") from None


def _settings_of(instance: object) -> dict[str, Any]:
    """For results: the constructor's parameters that the instance has as attributes."""
    kept: dict[str, Any] = {
        key: getattr(instance, key, None) for key in _parameters(type(instance))
    }
    kept = {key: each.tolist() if hasattr(each, "tolist") else each for key, each in kept.items()}
    return {key: json.loads(json.dumps(value)) for key, value in kept.items() if _is_plain(value)}


def _is_plain(value: object) -> bool:
    """Whether the value is short JSON, which can go in a message and in result.json."""
    if value is None or (isinstance(value, int) and abs(value) >= 2**63):
        return False
    try:
        return len(json.dumps(value, allow_nan=False)) <= _LONGEST_SETTING
    except (TypeError, ValueError, RecursionError):
        return False
