"""How a run is started, steered and followed. None of it is public."""

from typing import Any, Literal, NamedTuple

import msgspec

from common.protocol.messages.base import Message


class HomesRequest(Message):
    """At a replan, a host asks the observer how its homes stand, from `offset` bytes on."""

    run: str
    offset: int


class HomesPiece(Message):
    """Some of the `size` bytes of a host's part, for the remaining slots."""

    run: str
    offset: int
    size: int
    checksum: int
    """The CRC-32 of the whole."""
    data: bytes


class HeldRequest(Message):
    """The observer asks the utility what it holds of some meters whose host is gone."""

    run: str
    first_meter: int
    meters: int


class HeldLoads(Message):
    run: str
    first_meter: int
    answer: bytes
    """int32 [meter]: the answer that is held."""
    load_kw: bytes
    """float32 [meter, slot]: the net load that the home stands by."""


class Replan(msgspec.Struct, frozen=True):
    part: bytes
    """The utility's part, for the remaining slots."""
    price: bytes
    """float64 [remaining slot]: the price to start from. Empty for none."""
    congestion_price: bytes = b""
    """float32 [zone, remaining slot], with a grid."""
    rolling: bool = False
    """Another plan follows soon, so this one gives up on what would take long."""
    first_slot: int = 0
    plans_before: int = 0
    rounds_before: int = 0
    tariff: bytes = b""
    """float64 [slot]: what the homes know of the prices beforehand."""
    tuning: dict[str, bytes] = {}
    """From the `Ending` of the plan before."""


class Start(Message):
    """Asks the utility for a new run. Asking twice for one `run` starts it once."""

    run: str
    settings: dict[str, Any]
    replan: Replan | None = None


class Adjust(Message):
    """Changes the current run. The utility answers with an announcement, even to no change."""

    loss: list[Any] | None = None
    pace: float | None = None
    paused: bool | None = None
    deadline: int | None = None
    """0 removes it."""


State = Literal["idle", "gathering", "running", "paused", "settling", "finished"]


class RoundRecord(msgspec.Struct, frozen=True, array_like=True):
    round: int
    objective: float | None
    """The cost of what the utility holds, or None until it has heard from every meter."""
    lower_bound: float | None
    limit_excess_kw: float
    sent: int
    lost: int
    max_staleness: int
    revision: int
    staleness: bytes
    """uint8 [sampled meter]: the held answer's age up to 127, plus 128 if no report came."""
    relaxed: bool = False
    """The objective counts plans that on/off devices may be unable to run."""


Status = Literal["converged", "round_limit", "incomplete"]
StopReason = Literal["stalled", "silent", "deadline", "callback"]


class Ending(msgspec.Struct, frozen=True):
    """How a run ended, as the utility saw it."""

    proved: bool
    complete: bool
    """Every meter was heard to commit."""
    stop_reason: StopReason | None
    seconds: float
    expected_kw: bytes
    """float64 [slot]: the total load that it expects, silent homes and the other load included."""
    confirmed: bytes
    """A bit for each meter, highest bit first: a `Confirm` has vouched for its load."""
    confirmed_kw: bytes
    """float64 [slot]: the total load of those meters."""
    confirmed_discomfort: float
    lost: int
    """The final count: on the realtime clock the rounds' own counts may lag."""
    findings: dict[str, bytes] = {}
    """float64 arrays that are the method's own, such as `average_price`."""
    tuning: dict[str, bytes] = {}
    """float64 [slot], in a rolling plan: what the method has learned, for the next plan."""

    @property
    def status(self) -> Status:
        return status_of(self.proved, self.complete)


def status_of(proved: bool, complete: bool) -> Status:
    return "incomplete" if not complete else "converged" if proved else "round_limit"


class MissedRounds(NamedTuple):
    """The first and the last round of a run in which a host was gone."""

    homes: int
    first: int
    last: int


class Progress(Message):
    """The rounds since the last such message and some before it, and how things stand."""

    state: State
    hosts: int
    absent_hosts: list[str]
    dropped: int
    run: str = ""
    revision: int = 0
    misfit_hosts: list[str] = msgspec.field(default_factory=list)
    """Those that were started with another scenario, or another number of hosts."""
    protocol_1_hosts: list[str] = msgspec.field(default_factory=list)
    """Those that are present and speak protocol 1. Only the observer knows if that is enough."""
    absences: dict[str, MissedRounds] = msgspec.field(default_factory=dict)
    records: list[RoundRecord] = msgspec.field(default_factory=list)
    price: bytes = b""
    """float64 [slot]."""
    load_kw: bytes = b""
    """float64 [slot]: the total load that the utility expects."""
    congestion_price: bytes = b""
    """float32 [zone, slot], with a grid: once the run is over, or if a user is watching."""
    ending: Ending | None = None
