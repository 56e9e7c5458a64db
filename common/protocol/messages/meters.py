"""The public protocol: what any meter must speak. docs/protocol.md promises it.

How the two sides agree on what is counted, whatever is lost:

- A meter numbers an answer by the round of the price that it answers. Its opening plan is 0.
- The utility holds one answer of each meter, and says which in every broadcast.
- A report names its `base`: the answer that the meter last knew to be held. The utility takes a
  report only if that is still the one that it holds. So what is held changes at most once between
  two acknowledgements that a meter sees, and the meter never misses a change.
- To settle, the utility repeats the acknowledgements until each host confirms them. Under a
  deadline each repetition is a round, and crosses the lossy link.
- With on/off devices, the answers from 1 up to `runnable_from` are relaxed, and all others are
  schedules that the home can run. The utility may refuse a runnable one, as if it were lost.
"""

from enum import IntEnum
from typing import Annotated, Any

import msgspec

from common.model.fallbacks import DEFAULT_FALLBACK
from common.protocol.messages.base import Message
from common.protocol.roster import ACKNOWLEDGED_AT_ONCE

NOTHING_HELD = -1
# Protocol 2 adds optional keys to protocol 1, and both may take part in one run.
PROTOCOL = 2
MOST_OPEN_PROBES = 8
_NotNegative = Annotated[int, msgspec.Meta(ge=0)]


class HomeState(IntEnum):
    """What a home runs when the day starts."""

    UNREACHED = 0
    """It has heard no price: its last plan while that lasts, and else its fallback."""
    UNSETTLED = 1
    """It has heard a price: its latest runnable plan, or its mean under a method that averages."""
    SETTLED = 2
    """The plan that the utility counted."""


class Hello(Message):
    """A host is alive. It is ready once `run` and `revision` match the latest announcement."""

    epoch: str
    """New each time the host starts, and so forgets its answers."""
    first_meter: int
    meters: int
    slots: int
    run: str = ""
    revision: int = 0
    dropped: int = 0
    """How many bad messages it has dropped."""
    protocol: int = 1


class Goodbye(Message):
    """A host's last will."""

    epoch: str


class Announcement(Message):
    """The run that the utility is on. Its `revision` rises when its settings change."""

    run: str
    revision: int
    settings: dict[str, Any]
    epoch: str = ""
    """New each time the utility starts, and so forgets what it was asked for."""
    replan: bool = False
    """The run covers the slots that remain after an event: each host asks how its homes stand."""
    deadline: int = 0
    """The day starts after this many rounds, or 0. A strict meter would refuse it in `settings`."""
    fallback: str = DEFAULT_FALLBACK
    """What a home with no plan runs. It stands outside `settings` for the same reason."""
    tariff: bytes = b""
    """float64 [slot], if the fallback plans at a tariff."""
    seed_offset: int = 0
    """The seed in `settings` is this much above the one that the user chose."""
    meters_at_once: Annotated[int, msgspec.Meta(ge=0, le=ACKNOWLEDGED_AT_ONCE)] = 0
    """With a grid: no broadcast spans a multiple of this meter number. Else 0."""
    user_method: dict[str, Any] = msgspec.field(default_factory=dict)
    """In place of `method` in `settings`, where a host that lacks its package would refuse it."""
    rounds_before: Annotated[int, msgspec.Meta(ge=0, lt=2**40)] = 0
    """Those of the earlier rolling plans. A loss model counts its rounds on from there."""


class Acknowledgements(msgspec.Struct, frozen=True):
    """What the utility holds of the meters from `first_meter` on."""

    first_meter: int
    epochs: dict[str, str]
    """The epoch of each host that these are meant for."""
    held: bytes
    """int32 [meter]: the answer held, or `NOTHING_HELD`."""
    weight: float = 0.0
    """If answers are averaged: the weight of all the rounds so far."""
    since: bytes = b""
    """float64 [meter], if answers are averaged: `weight` when the held answer was taken."""


class Prices(Message):
    """Opens a round. Above 50,000 meters, each such range gets a message of its own."""

    run: str
    round: int
    acknowledgements: Acknowledgements
    price: bytes
    """float64 [slot], per kWh."""
    penalty: bytes = b""
    """float64 [slot], positive: the cost of moving from the held answer. Empty for none."""
    lateness: int = 0
    """A report is counted no later than this many rounds after it is sent."""
    probe: int = 0
    """The number of the oldest open probe, which is the round in which it opened, or 0."""
    probe_price: bytes = b""
    """float64 [slot]: the price at which each meter is asked for its least possible cost."""
    probe_exact: bool = False
    """The probe is worth a search over on/off choices, and not just their relaxation."""
    runnable_from: int = 0
    """The first round whose answers must be runnable, and are never averaged. 0 for none yet."""
    room_kw: bytes = b""
    """float64 [slot], optional: what one home may add to its held answer, within the limits."""
    excess_weight: bytes = b""
    """float64 [slot], positive, optional: search for the least weighted excess over the room."""
    fewest_starts: bool = False
    """Among equally cheap schedules, answer with one whose devices start the least often."""
    sample_every: Annotated[int, msgspec.Meta(ge=0, lt=2**31)] = 0
    """If not 0, each meter whose number is a multiple of it reports its fallback load."""
    later_probes: bytes = b""
    """int32, rising: the other open probes. There are none while a host of protocol 1 is there."""
    later_probe_prices: bytes = b""
    """float64 [later probe, slot]."""
    zone: bytes = b""
    """int32 [acknowledged meter], with a grid: its row in the next two."""
    congestion_prices: bytes = b""
    """float64 [1 + open probe, zone, slot]: what to add to `price`, and to each probe's."""
    zone_room_kw: bytes = b""
    """float64 [zone, slot], optional: the room is the lesser of this and `room_kw`."""


class Reports(Message):
    """The reports of a host's meters that were not lost."""

    run: str
    epoch: str
    round: int
    """The round in which they were sent."""
    last: bool = True
    """The host has no more to say in this round."""
    delivered: int = 0
    """The host's prices and reports that were not lost, so far in this run and epoch."""
    meter: bytes = b""
    """int32 [report], rising."""
    answer: bytes = b""
    """int32 [report]."""
    base: bytes = b""
    """int32 [report]."""
    load_kw: bytes = b""
    """float32 [report, slot]: the home's net load."""
    discomfort: bytes = b""
    """float64 [report]."""
    averaging_gain: bytes = b""
    """float64 [report], optional: weight * (mean of discomforts - discomfort of the mean)."""
    probe: bytes = b""
    """int32 [report], optional: the probe that `least_cost` answers, or 0."""
    least_cost: bytes = b""
    """float64 [report], with `probe`: no schedule's bill and discomfort is less at that price."""
    discrete: bytes = b""
    """uint8 [report], optional: 1 if the home has on/off choices that this answer may relax."""
    restarts: bytes = b""
    """int32 [report], optional: how often its devices start again after a first run."""
    sampled: bytes = b""
    """int32, rising, optional: the meters that `uncoordinated_kw` is of."""
    uncoordinated_kw: bytes = b""
    """float32 [sampled, slot]: the home's net load under the run's fallback."""
    settled: bytes = b""
    """int32, rising, in a round of settlement: meters that have committed to what is held."""
    later_probes: bytes = b""
    """int32, optional: those of the round's `Prices`."""
    later_least_cost: bytes = b""
    """float64 [later probe, report]. It counts if the answer is no older than the probe."""


class Settle(Message):
    """The rounds are over: commit to what these acknowledge."""

    run: str
    acknowledgements: Acknowledgements
    round: int = 0
    """Under a deadline: the round that this opens. A meter of protocol 2 answers in `Reports`."""


class Confirm(Message):
    """The meters of a range have committed, those that are held, and these are their totals."""

    run: str
    epoch: str
    first_meter: int
    meters: int
    load_kw: bytes
    """float64 [slot]."""
    discomfort: float
    delivered: int = 0
    """As in `Reports`."""
    rounding_kw: bytes = b""
    """float64 [slot], optional: what was added to `load_kw` to make relaxed plans runnable."""


class ScheduleRequest(Message):
    """The observer asks a host for the plans of its devices from `first_device` on."""

    run: str
    first_device: _NotNegative
    devices: _NotNegative
    first_home: _NotNegative = 0
    homes: Annotated[int, msgspec.Meta(ge=0, le=50_000)] = 0
    """And for the states of this many of its homes, which it numbers from 0 too."""


class Schedules(Message):
    """Devices' plans, for the observer only. A host numbers its devices from 0, home by home."""

    run: str
    first_device: int
    committed: bool
    kw: bytes
    """float64 [device, slot]: what they would run if the day started now."""
    first_home: int = 0
    states: bytes = b""
    """uint8 [home]: each one's `HomeState`. Empty from a meter of protocol 1."""
