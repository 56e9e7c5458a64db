"""The mesh scenario as users write it. Powers and gains are plain ratios, and rates are nats."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from common.basics.validation import Count, Fraction, Name, Number, Spec, either, plain_word
from common.basics.versions import Document
from common.errors import suggest
from wireless_controller.power.solvers import find_solver

MAX_NODES = 500
MAX_LINKS = 10_000
MAX_FLOWS = 5_000
MAX_TONES = 64
MAX_STEPS = 1_000_000
EVERY_NODE = "all"


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _one_of(*words: str) -> BeforeValidator:
    def spell(value: Any) -> str:
        for word in words:
            if plain_word(value) == plain_word(word):
                return word
        raise ValueError(f"{value!r} is not known. {suggest(value, words)}")

    return BeforeValidator(spell)


def _positive(value: float) -> float:
    if value < 1e-20:
        raise ValueError(f"{value:g} is too small. Give a positive number, and not decibels")
    return value


def _a_solver(name: str) -> str:
    find_solver(name)
    return name


def _list_or_mapping(value: Any) -> str | None:
    if isinstance(value, list | tuple):
        return "listed"
    return "mapping" if isinstance(value, dict | Spec) else None


Positive = Annotated[Number, AfterValidator(_positive)]
NotNegative = Annotated[Number, Field(ge=0)]
Steps = Annotated[Count, Field(le=MAX_STEPS)]
Names = Annotated[tuple[Name, ...], Field(min_length=1), BeforeValidator(_as_list)]


class Node(Spec):
    id: Name
    x_m: Number
    y_m: Number


class NodeFile(Spec):
    """A table of nodes, and the headers of its three columns."""

    file: str
    id: str = "id"
    x_m: str = "x"
    y_m: str = "y"
    sheet: Name | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class Range(Spec):
    range_m: Positive


class RadioSpec(Spec):
    tones: Annotated[Count, Field(le=MAX_TONES)] = 1
    fading: Annotated[Literal["slow", "fast"], _one_of("slow", "fast")] = "slow"
    reference_gain: Positive = 0.1
    reference_m: Positive = 20.0
    path_loss_exponent: Annotated[Number, Field(ge=0, le=8)] = 2.0
    self_gain: NotNegative = 10.0
    noise: Positive | None = None
    """Left out, each node's noise is the mean gain from its weakest neighbour."""
    mask: Annotated[tuple[Positive, ...], BeforeValidator(_as_list)] = (5.0,)
    power_budget: Positive = 5.0

    @model_validator(mode="after")
    def _a_mask_a_tone(self) -> Self:
        if len(self.mask) not in (1, self.tones):
            raise ValueError(
                f"mask has {len(self.mask)} values but tones is {self.tones}. "
                "Give one mask, or one for each tone"
            )
        return self


class Flows(Spec):
    """A flow from each source to each destination but itself."""

    sources: Names = Field(alias="from")
    destinations: Names = Field(alias="to")
    weight: Annotated[Number, Field(ge=1e-6, le=1e6)] = 1.0
    load: Fraction = 1.0


class RateUtility(Spec):
    fairness: Annotated[Number, Field(ge=0.1, le=5)] = 1.0
    min_rate: Positive = 1e-6
    max_rate: Positive = 100.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_rate > self.max_rate:
            raise ValueError(
                f"min_rate {self.min_rate:g} is above max_rate {self.max_rate:g}. Change one"
            )
        return self


class PowerCost(Spec):
    weight: NotNegative = 1.0
    exponent: Annotated[Number, Field(ge=1.1, le=5)] = 2.0


class Offline(Spec):
    routing: Annotated[
        Literal["shortest-path", "backpressure"], _one_of("shortest-path", "backpressure")
    ] = "shortest-path"
    iterations: Steps = 10_000
    samples: Annotated[Count, Field(le=1000)] = 3
    step: Positive | None = None
    step_rule: Annotated[Literal["diminishing", "constant"], _one_of("diminishing", "constant")] = (
        "diminishing"
    )
    burn_in: Annotated[Fraction, Field(le=0.9)] = 0.4


class Online(Spec):
    slots: Steps = 40_000
    load: Annotated[Number, Field(ge=0, le=10)] = 0.9
    spread: Fraction = 0.2
    prices: Annotated[Literal["adaptive", "stored"], _one_of("adaptive", "stored")] = "adaptive"


class Meters(Spec):
    placement: dict[Name, Name] = Field(default_factory=dict)
    deadline_slots: Steps = 250
    min_snr_db: Annotated[Number, Field(ge=-100, le=100)] = 5.0
    attempts: Annotated[Count, Field(le=100)] = 1


Nodes = either(
    _list_or_mapping,
    "a list of nodes, or {file: nodes.csv}",
    listed=tuple[Node, ...],
    mapping=NodeFile,
)
Neighbours = either(
    _list_or_mapping,
    "a list of pairs of nodes, or {range_m: 150}",
    listed=tuple[Annotated[tuple[Name, ...], Field(min_length=2, max_length=2)], ...],
    mapping=Range,
)


class MeshScenario(Document):
    """A radio mesh for Gridtide."""

    name: Name = "mesh"
    nodes: Nodes  # type: ignore[valid-type]
    neighbours: Neighbours  # type: ignore[valid-type]
    flows: Annotated[tuple[Flows, ...], Field(min_length=1, max_length=MAX_FLOWS)]
    collector: Name | None = None
    radio: RadioSpec = RadioSpec()
    utility: RateUtility = RateUtility()
    power_cost: PowerCost = PowerCost()
    solver: Annotated[str, AfterValidator(_a_solver)] = "auto"
    offline: Offline = Offline()
    online: Online = Online()
    meters: Meters = Meters()
