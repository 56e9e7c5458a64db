"""The settings of one run, which the utility announces to everyone."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from common.basics.plugins import discover
from common.basics.validation import AnySpelling, Count, Number, Spec, Whole, named_by
from common.errors import InputError
from common.loss.rules import Rules
from common.loss.user import UserLoss
from common.model.fallbacks import DEFAULT_FALLBACK
from common.model.supply import Supply
from common.protocol.messages.base import BadMessage
from common.protocol.messages.meters import Announcement
from common.protocol.methods.user import UserMethodSpec

DEFAULT_METHOD = "proximal"
METHODS = discover("common.protocol.methods", "SPEC")
Method: Any = named_by("name", METHODS, UserMethodSpec)
FALLBACKS = discover("common.model.fallbacks", "RULE")
FallbackName: Any = Annotated[Literal[*FALLBACKS], AnySpelling]
Deadline = Count
Pace = Annotated[Number, Field(ge=0, le=3600)]

# On the realtime clock a slow host's reports are still welcome for this many rounds.
_REALTIME_LATENESS = 50
_LEAST_PATIENCE_ROUNDS = 30


class RunSettings(Spec):
    """Checks a value wherever it comes from: a flag, Python, a request or the wire."""

    method: Method = Field(default=DEFAULT_METHOD, validate_default=True)
    loss: Rules = Field(default_factory=list)
    """Resolved: none of the rules names a file."""
    rounds: Count = 5000
    deadline: Deadline | None = None
    """The day starts after this many rounds, of prices and of settlement together."""
    fallback: FallbackName = DEFAULT_FALLBACK
    """What a home runs where it has no plan."""
    tolerance: Annotated[Number, Field(ge=0, lt=1)] = 1e-4
    seed: Whole = 0
    clock: Annotated[Literal["lockstep", "realtime"], AnySpelling] = "lockstep"
    pace: Pace = 0.0
    """Seconds in a round: exactly on the realtime clock, and at least in lockstep."""
    attended: bool = False
    """A user is watching and may fix a fault, so the run waits for a silent meter for ever."""

    def lateness(self) -> int:
        """How many rounds after it was sent a report may still be counted."""
        delay = sum(rule.longest_delay() for rule in self.loss if rule.direction != "down")
        return int(delay + (_REALTIME_LATENESS if self.clock == "realtime" else 0))

    def patience_rounds(self) -> float:
        """A meter that is silent for longer than this counts as gone."""
        silence = sum(rule.longest_silence() + 2 * rule.longest_delay() for rule in self.loss)
        return float(_LEAST_PATIENCE_ROUNDS + silence + self.lateness())

    def with_seed_offset(self, offset: int) -> "RunSettings":
        return self.model_copy(update={"seed": (self.seed + offset) % 2**63}) if offset else self

    def as_data(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    def user_code(self) -> list[UserMethodSpec | UserLoss]:
        parts = (self.method, *self.loss)
        return [part for part in parts if isinstance(part, UserMethodSpec | UserLoss)]

    def instances(self) -> dict[str, Any]:
        """The keys that hold a caller's own objects, which no message can carry.

        A peer in the caller's process takes these in place of what the wire says.
        """
        local = (part for part in self.user_code() if part.local)
        keys = ("loss" if isinstance(part, UserLoss) else "method" for part in local)
        return {key: getattr(self, key) for key in keys}


def fallbacks_for(supply: Supply) -> list[str]:
    """A piecewise cost has no tariff, and nor has one that is only quadratic."""
    has_tariff = supply.linear.any() and not len(supply.kinks_kw)
    names = (name for name, rule in FALLBACKS.items() if has_tariff or not rule.needs_tariff)
    return sorted(names, key=lambda name: name != DEFAULT_FALLBACK)


def check_fallback(name: str, supply: Supply, source: str) -> None:
    if name not in (possible := fallbacks_for(supply)):
        raise InputError(
            f"The fallback {name!r} plans at supply.cost.linear, but the cost in {source} has no "
            f"`linear` part. Give it one, or choose {' or '.join(possible)}."
        )


def announced_settings(announcement: Announcement, **replaced: Any) -> RunSettings:
    """With no user's method, which a host has no need of. An observer adds `user_method`."""
    outside = {"deadline": announcement.deadline or None, "fallback": announcement.fallback}
    return settings_from_wire(announcement.settings | outside | replaced)


def settings_from_wire(data: dict[str, Any]) -> RunSettings:
    try:
        settings = RunSettings.model_validate(data)
    except ValidationError:
        raise BadMessage("its settings are not valid") from None
    if any(getattr(rule, "file", None) for rule in settings.loss):
        raise BadMessage("a loss rule names a file")
    if not all(rule.is_complete() for rule in settings.loss):
        raise BadMessage("a loss rule lacks its figures")
    return settings
