"""Every message on the wire. Each is one MessagePack map, with a `type` and a version `v`.

An array travels as `bin`: little-endian numbers, row by row. Its type is in the field's comment.

How the two sides agree on what is counted, whatever is lost:

- A meter numbers an answer by the round of the price that it answers. Its opening plan is 0.
- The utility holds one answer of each meter, and says which in every broadcast.
- A report names its `base`: the answer that the meter last knew to be held. The utility takes a
  report only if that is still the one that it holds. So what is held changes at most once between
  two acknowledgements that a meter sees, and the meter never misses a change.
- To settle, the utility repeats the acknowledgements until each host confirms them.
- With on/off devices, the answers from 1 up to `runnable_from` are relaxed, and all others are
  schedules that the home can run. The utility may refuse a runnable one, as if it were lost.
"""

from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

VERSION = 1
MAX_MESSAGE_BYTES = 1_000_000
NOTHING_HELD = -1
# No honest figure is larger, and sums of squares of these cannot overflow.
LARGEST_VALUE = 1e100


class BadMessage(Exception):
    """A message to drop and count."""


class Message(msgspec.Struct, tag_field="type", tag=str.lower, kw_only=True):
    v: int = VERSION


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
    """The number of the open probe, or 0."""
    probe_price: bytes = b""
    """float64 [slot]: the price at which each meter is asked for its least possible cost."""
    probe_exact: bool = False
    """The probe is worth a search over on/off choices, and not just their relaxation."""
    runnable_from: int = 0
    """The first round whose answers must be runnable, and are never averaged. 0 for none yet."""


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
    """uint8 [report], optional: 1 if the home has on/off choices."""


class Settle(Message):
    """The rounds are over: commit to what these acknowledge."""

    run: str
    acknowledgements: Acknowledgements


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
    first_device: int
    devices: int


class Schedules(Message):
    """Devices' plans, for the observer only. A host numbers its devices from 0, home by home."""

    run: str
    first_device: int
    committed: bool
    kw: bytes
    """float64 [device, slot]."""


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


class Replan(msgspec.Struct, frozen=True):
    part: bytes
    """The utility's part, for the remaining slots."""
    price: bytes
    """float64 [remaining slot]: the price to start from."""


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


class Outcome(msgspec.Struct, frozen=True):
    status: Literal["converged", "round_limit", "incomplete"]
    seconds: float
    load_kw: bytes
    """float64 [slot]: the confirmed loads and the other load."""
    discomfort: float
    silent: bytes
    """A bit for each meter, highest bit first: it was never heard, or did not confirm."""
    lost: int
    """The final count: on the realtime clock the rounds' own counts may lag."""
    findings: dict[str, bytes] = {}
    """float64 arrays that are the method's own, such as `average_price`."""
    stalled: bool = False
    """The rounds ended because the schedules had stopped improving."""


class Progress(Message):
    """The rounds since the last such message and some before it, and how things stand."""

    run: str
    revision: int
    state: Literal["idle", "gathering", "running", "paused", "settling", "finished"]
    absent_hosts: list[str]
    dropped: int
    misfit_hosts: list[str] = []
    """Those that were started with another scenario, or another number of hosts."""
    records: list[RoundRecord] = []
    price: bytes = b""
    """float64 [slot]."""
    load_kw: bytes = b""
    """float64 [slot]."""
    outcome: Outcome | None = None


class NodeLoss(msgspec.Struct, frozen=True, array_like=True):
    id: str
    up: float
    down: float


class MeshFigures(msgspec.Struct, frozen=True):
    nodes: list[NodeLoss]
    """The collector, and then each node that can hold meters, from the nearest to the farthest."""
    placement: dict[str, int]
    """The homes that have a place, each with its index in `nodes`."""


class MeshProgress(Message):
    """All that the wireless controller has found so far. The latest one replaces the others."""

    mesh: str
    nodes: list[str]
    collector: int | None
    position_m: bytes
    """float64 [node, 2]."""
    pairs: bytes
    """int32 [pair, 2]: the nodes that are neighbours."""
    phase: Literal["offline", "online", "finished", "failed"] = "offline"
    done_share: float = 0.0
    """Of the phase that is under way."""
    history: dict[str, dict[str, list[float]]] = {}
    """By phase and figure, at up to 100 points. `done` counts iterations or slots."""
    traffic: bytes = b""
    """float64 [pair], once designed: nats a slot, both ways together."""
    figures: MeshFigures | None = None
    trouble: str = ""
    """Why there will be no figures."""


_ENCODER = msgspec.msgpack.Encoder()
_DECODER = msgspec.msgpack.Decoder(
    Hello
    | Goodbye
    | Announcement
    | Prices
    | Reports
    | Settle
    | Confirm
    | ScheduleRequest
    | Schedules
    | HomesRequest
    | HomesPiece
    | Start
    | Adjust
    | Progress
    | MeshProgress
)


def encode(message: Message) -> bytes:
    return _ENCODER.encode(message)


def decode(payload: bytes) -> Message:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadMessage(f"{len(payload)} bytes are too many")
    try:
        message: Message = _DECODER.decode(payload)
    except (msgspec.MsgspecError, ValueError, RecursionError, OverflowError) as error:
        raise BadMessage(str(error)) from None
    if message.v != VERSION:
        raise BadMessage(f"version {message.v} is not {VERSION}")
    return message


def pack(values: ArrayLike, dtype: str = "<f8") -> bytes:
    return np.asarray(values, dtype=dtype).tobytes()


def unpack(data: bytes, *shape: int, dtype: str = "<f8") -> NDArray[Any]:
    """A read-only array of exactly that shape (-1 for any length), with only sane numbers."""
    try:
        values = np.frombuffer(data, dtype=dtype).reshape(shape)
    except ValueError:
        raise BadMessage(f"{len(data)} bytes are not {shape} of {dtype}") from None
    # One pass finds all three: a NaN, an infinity and a huge number each spoil the sum of squares.
    if dtype[1] == "f" and not float(np.vdot(values, values)) <= LARGEST_VALUE**2:
        raise BadMessage("a number is not finite, or absurdly large")
    return values


def sane(value: float) -> float:
    if not abs(value) <= LARGEST_VALUE:
        raise BadMessage("a number is not finite, or absurdly large")
    return value
