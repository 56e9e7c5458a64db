"""Whatever the network does, the utility settles the load that the homes commit to."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.protocol.messages.base import BadMessage, Message
from common.protocol.messages.codec import decode, encode
from common.protocol.messages.meters import Confirm, Prices, Reports
from common.protocol.messages.packing import unpack
from gridtide.observer.reference.optimum import find_reference
from tests.support.feasibility import check_schedule, schedule_of
from tests.support.neighbourhoods import LOSSES, random_homes
from tests.support.wiring import Wiring

STREET = {
    "horizon": {"start": "08:00", "slots": 24, "slot": "1h"},
    "supply": {"cost": {"quadratic": 0.2}, "other_load_kw": 1},
    "homes": random_homes(np.random.default_rng(1), 5, 24, 1, [("deferrable", 1), ("elastic", 1)]),
}


class Gremlin:
    """Loses, delays and repeats any message between utility and hosts, and restarts hosts."""

    def __init__(self, seed, lose, delay, repeat, restart):
        self.random, self.chances = np.random.default_rng(seed), (lose, delay, repeat, restart)
        self.delayed = []

    def __call__(self, wiring, topic, payload):
        if wiring.topics.split(topic)[0] not in ("prices", "reports", "presence"):
            return [payload]
        lose, delay, repeat, restart = self.random.random(4) < self.chances
        if self.delayed and self.random.random() < 0.3:
            wiring.inject(*self.delayed.pop(self.random.integers(len(self.delayed))))
        if restart and wiring.utility.state == "running":
            wiring.restart(str(self.random.choice(list(wiring.hosts))))
        if delay or repeat:
            self.delayed.append((topic, payload))
        return [] if lose or delay else [payload]


chance = st.sampled_from([0, 0.1, 0.3])


@pytest.mark.slow
@settings(max_examples=120)
@given(
    st.builds(Gremlin, st.integers(0, 10**6), chance, chance, chance, st.sampled_from([0, 0.02])),
    st.sampled_from(["proximal", "subgradient"]),
    st.sampled_from(["lockstep", "realtime"]),
    st.lists(st.sampled_from(list(LOSSES.values())), max_size=2),
    st.integers(1, 3),
    st.integers(1, 25),
)
def test_the_settled_load_is_what_the_homes_commit_to(
    gremlin, method, clock, losses, hosts, rounds
):
    loss = [rule for rules in losses for rule in rules]
    wiring = Wiring(STREET, hosts, gremlin, method=method, clock=clock, loss=loss, rounds=rounds)
    result = wiring.finish()
    assert (result.status == "incomplete") == bool(result.silent_meters)
    assert (result.objective is None) == bool(result.silent_meters)
    schedule = schedule_of(wiring.scenario.homes, wiring.plan_kw)
    cost, load_kw = check_schedule(STREET, schedule)
    assert result.load_kw == pytest.approx(load_kw, abs=1e-9)
    log = wiring.supervisor.log
    committed = [home for home in STREET["homes"] if home["id"] not in result.silent_meters]
    _, committed_kw = check_schedule({**STREET, "homes": committed}, schedule)
    assert unpack(log.ending.confirmed_kw, 24) + 1 == pytest.approx(committed_kw, abs=1e-9)
    if not result.silent_meters:
        # What the utility had counted in the rounds, before anything was confirmed.
        assert log.load_kw == pytest.approx(load_kw, abs=1e-5)
        assert cost <= log.latest.objective * (1 + 1e-6)
        assert result.lower_bound is None or result.lower_bound <= cost


@pytest.mark.slow
@pytest.mark.parametrize("method", ["proximal", "subgradient"])
@pytest.mark.parametrize("loss", LOSSES)
def test_injected_loss_alone_never_leaves_a_run_incomplete_or_depends_on_the_hosts(method, loss):
    flags = {"method": method, "loss": LOSSES[loss], "rounds": 45, "seed": 3}
    one, three = Wiring(STREET, 1, **flags), Wiring(STREET, 3, **flags)
    result, other = one.finish(), three.finish()
    assert not result.silent_meters
    assert (result.messages, result.dropped_messages) == (other.messages, 0)
    assert np.array_equal(one.plan_kw, three.plan_kw)


# No busy machine overruns a round this long, and in memory the wait is skipped.
UNHURRIED_S = 2


def test_messages_are_counted_for_each_meter_in_each_direction():
    loss = {"model": "outage", "from_round": 2, "to_round": 4, "meters": ["home-1", "home-2"]}
    for clock in ("lockstep", "realtime"):
        wiring = Wiring(STREET, 2, loss=loss, rounds=6, tolerance=0, clock=clock, pace=UNHURRIED_S)
        assert wiring.finish().messages == {"sent": 60, "lost": 12}


def test_on_the_realtime_clock_a_host_with_nothing_to_say_is_silent():
    loss = {"model": "outage", "from_round": 2, "to_round": 4, "direction": "up"}
    wiring = Wiring(STREET, loss=loss, rounds=5, tolerance=0, clock="realtime", pace=UNHURRIED_S)
    wiring.finish()
    assert [batch.round for batch in wiring.messages(Reports)] == [1, 5]


@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
def test_total_loss_ends_soon_and_names_every_meter(clock):
    result = Wiring(STREET, loss=1, clock=clock).finish()
    assert (result.status, result.stop_reason) == ("incomplete", "silent") and result.rounds < 200
    assert result.silent_meters == [home["id"] for home in STREET["homes"]]


def test_a_long_outage_is_waited_out():
    wiring = Wiring(STREET, loss={"model": "outage", "to_round": 300})
    result = wiring.finish()
    assert result.status == "converged" and result.rounds > 300
    assert result.objective == pytest.approx(find_reference(wiring.scenario).objective, rel=1e-4)


def at_round(number, action):
    def meddle(wiring, topic, payload):
        if isinstance(message := decode(payload), Prices) and message.round == number and not done:
            done.append(action(wiring))
        return [payload]

    done = []
    return meddle


@pytest.mark.parametrize("method", ["proximal", "subgradient"])
def test_a_restarted_host_rejoins_and_the_run_converges(method):
    restart = at_round(3, lambda wiring: wiring.restart("host-2"))
    wiring = Wiring(STREET, 2, restart, method=method, tolerance=1e-2)
    result = wiring.finish()
    assert len({batch.epoch for batch in wiring.messages(Reports)}) == 3
    assert result.status == "converged"
    assert result.objective == pytest.approx(find_reference(wiring.scenario).objective, rel=1e-2)


def test_a_host_that_dies_without_a_word_leaves_its_meters_silent():
    result = Wiring(
        STREET, 2, at_round(3, lambda wiring: wiring.kill("host-1")), rounds=50
    ).finish()
    assert (result.status, result.silent_meters) == ("incomplete", ["home-1", "home-2"])


def test_a_confirmation_of_another_load_is_not_accepted():
    def lie(wiring, topic, payload):
        if isinstance(message := decode(payload), Confirm) and message.first_meter == 0:
            wrong = (unpack(message.load_kw, 24) + 0.01).tobytes()
            return [encode(msgspec.structs.replace(message, load_kw=wrong))]
        return [payload]

    assert Wiring(STREET, 2, lie).finish().silent_meters == ["home-1", "home-2"]


def spoiled(message):
    """Copies of a message that are each wrong in one way."""
    yield msgspec.structs.replace(message, v=2)
    if isinstance(message, Prices | Reports | Confirm):
        yield msgspec.structs.replace(message, run="another")
        field = "price" if isinstance(message, Prices) else "load_kw"
        if values := getattr(message, field):
            dtype = "<f4" if isinstance(message, Reports) else "<f8"
            for bad in (np.nan, np.inf, 1e35 if dtype == "<f4" else 1e200):
                poisoned = np.frombuffer(values, dtype).copy()
                poisoned[-1] = bad
                yield msgspec.structs.replace(message, **{field: poisoned.tobytes()})
            for wrong_length in (values[:-1], values * 2, bytes(1_000_008)):
                yield msgspec.structs.replace(message, **{field: wrong_length})
    if isinstance(message, Prices | Reports):
        yield msgspec.structs.replace(message, round=10**15)
    if isinstance(message, Reports) and message.meter:
        foreign = (unpack(message.meter, -1, dtype="<i4") + 3) % 5
        yield msgspec.structs.replace(
            message, meter=np.sort(foreign).astype("<i4").tobytes()[:4] * 2
        )
        yield msgspec.structs.replace(message, meter=b"\x01")


@pytest.mark.parametrize("method", ["proximal", "subgradient"])
def test_bad_messages_are_dropped_and_counted_and_change_nothing(method):
    def flood(wiring, topic, payload):
        return [b"", b"\xff{", payload[:-1], *map(encode, spoiled(decode(payload))), payload]

    flags = {"method": method, "loss": 0.2, "rounds": 12}
    clean, flooded = Wiring(STREET, 2, **flags), Wiring(STREET, 2, flood, **flags)
    expected, result = clean.finish(), flooded.finish()
    assert np.array_equal(flooded.plan_kw, clean.plan_kw)
    assert (result.lower_bound, result.messages) == (expected.lower_bound, expected.messages)
    assert result.dropped_messages > 12 * 2 * 10


def test_a_host_may_not_report_for_another():
    def forge(wiring, topic, payload):
        message = decode(payload)
        if isinstance(message, Reports) and topic.endswith("host-1"):
            meters = np.array([3, 4], dtype="<i4").tobytes()
            return [encode(msgspec.structs.replace(message, meter=meters)), payload]
        return [payload]

    clean, forged = Wiring(STREET, 2, rounds=3), Wiring(STREET, 2, forge, rounds=3)
    clean.finish()
    assert forged.finish().dropped_messages == 3
    assert np.array_equal(forged.plan_kw, clean.plan_kw)


@pytest.fixture(scope="module")
def traffic():
    wiring = Wiring(STREET, 2, method="subgradient", rounds=11)
    wiring.finish()
    return wiring.heard


field_values = st.integers(-(2**63), 2**64 - 1) | st.floats() | st.binary() | st.text() | st.none()


@settings(max_examples=300)
@given(st.data())
def test_the_decoder_gives_a_message_or_refuses(traffic, data):
    payload = bytearray(data.draw(st.sampled_from(traffic))[1])
    for _ in range(data.draw(st.integers(1, 4))):
        payload[data.draw(st.integers(0, len(payload) - 1))] = data.draw(st.integers(0, 255))
    try:
        assert isinstance(decode(bytes(payload)), Message)
    except BadMessage as refusal:
        assert str(refusal)


@pytest.mark.slow
@settings(max_examples=150)
@given(st.integers(0, 60), st.integers(0, 40), field_values)
def test_no_value_in_any_field_stops_a_run(position, field, value):
    def tamper(wiring, topic, payload):
        kind = wiring.topics.split(topic)[0]
        if len(wiring.heard) != position + 1 or kind not in ("prices", "reports", "presence"):
            return [payload]
        fields = msgspec.msgpack.decode(payload)
        slots = [(fields, key) for key in fields]
        slots += [
            (inner, key) for inner in fields.values() if isinstance(inner, dict) for key in inner
        ]
        holder, key = slots[field % len(slots)]
        holder[key] = value
        return [msgspec.msgpack.encode(fields), payload]

    result = Wiring(STREET, 2, tamper, method="subgradient", rounds=11).finish()
    assert result.rounds <= 11
    assert np.isfinite(result.load_kw).all()


def test_a_host_that_was_started_with_other_homes_is_named():
    wiring = Wiring(STREET, 2)
    wiring.roster = {"host-2": range(3, 5)}
    wiring.restart("host-2")
    with pytest.raises(InputError, match=r"host-2 carries other homes .* --hosts 2"):
        wiring.finish()
