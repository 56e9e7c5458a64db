"""The ledger against a model that keeps each meter's whole history in plain lists."""

from collections import defaultdict, namedtuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.protocol.messages.base import BadMessage
from common.protocol.messages.meters import NOTHING_HELD, Reports
from common.protocol.messages.packing import pack, unpack
from utility_node.ledger import Batch, Ledger

METERS, SLOTS = 4, 2
Report = namedtuple("Report", "meter answer base")


def load_kw(meter, answer):
    """Different for each answer, and exact in single precision."""
    return np.array([meter + answer / 4, 1 - answer * meter])


def discomfort(meter, answer):
    return 10 + meter + 1 / (answer + 1)


def gain(answer):
    return answer / 100


def batch(reports, round_number=99, own=range(METERS)):
    meters, answers, bases = zip(*reports, strict=True)
    message = Reports(
        run="run",
        epoch="epoch",
        round=round_number,
        meter=pack(meters, "<i4"),
        answer=pack(answers, "<i4"),
        base=pack(bases, "<i4"),
        load_kw=pack(list(map(load_kw, meters, answers)), "<f4"),
        discomfort=pack(list(map(discomfort, meters, answers))),
        averaging_gain=pack(list(map(gain, answers))),
    )
    return Batch.read(message, own, SLOTS)


class Model:
    """One meter, and what the protocol says that the utility holds of it."""

    def __init__(self, meter):
        self.report = Report(meter, 0, NOTHING_HELD)
        self.held = self.newest = NOTHING_HELD
        self.since, self.counted = 0, []

    def receive(self, report, weight_so_far):
        self.newest = max(self.newest, report.answer)
        if report.base == self.held and report.answer > self.held:
            self.held, self.since = report.answer, weight_so_far

    def standing(self, averaged):
        if self.held == NOTHING_HELD:
            return np.zeros(SLOTS), 0
        meter = self.report.meter
        if not averaged:
            return load_kw(meter, self.held), discomfort(meter, self.held)
        answers, weights = zip(*self.counted, strict=True)
        mean_kw = np.average([load_kw(meter, each) for each in answers], axis=0, weights=weights)
        mean = np.average([discomfort(meter, each) for each in answers], weights=weights)
        return mean_kw, mean - gain(self.held) / sum(weights)


# Whether a meter hears the price, and the delay of each copy of its report: none if it is lost.
link = st.tuples(st.booleans(), st.lists(st.integers(0, 3), max_size=2))
a_round = st.tuples(
    st.lists(link, min_size=METERS, max_size=METERS),
    st.floats(0.1, 2),
    st.sampled_from([range(0)] * 9 + [range(1, 3)]),
)


@given(st.lists(a_round, min_size=4, max_size=14), st.booleans())
def test_it_agrees_with_the_model_under_loss_delay_repeats_and_restarts(rounds, averaged):
    ledger, models = Ledger(METERS, SLOTS, averaged), [Model(meter) for meter in range(METERS)]
    due, total_weight = defaultdict(list), 0
    for number, (links, weight, restarted) in enumerate(rounds, start=1):
        ledger.forget(restarted)
        for meter in restarted:
            models[meter] = Model(meter)
            for waiting in due.values():  # Reports of a past epoch never reach the ledger.
                waiting[:] = [report for report in waiting if report.meter != meter]
        for model, (heard, delays) in zip(models, links, strict=True):
            if heard:
                model.report = model.report._replace(answer=number, base=model.held)
            for delay in delays:
                due[number + delay].append(model.report)
        arrived = due.pop(number, [])
        while arrived:
            together = sorted({report.meter: report for report in arrived}.values())
            ledger.note(batch(together), number)
            ledger.take(batch(together))
            for report in together:
                arrived.remove(report)
                models[report.meter].receive(report, total_weight)
                assert ledger.reported_in[report.meter] == number
        ledger.count_round(weight)
        total_weight += weight
        for model in models:
            model.counted += [(model.held, weight)] * (model.held != NOTHING_HELD)

        told = ledger.acknowledgements(slice(0, METERS), {})
        held = [model.held for model in models]
        assert unpack(told.held, METERS, dtype="<i4").tolist() == held
        assert ledger.newest.tolist() == [model.newest for model in models]
        assert ledger.oldest_answer() == max(min(held), 0)
        each_kw, each = map(np.array, zip(*(m.standing(averaged) for m in models), strict=True))
        assert ledger.standing_kw() == pytest.approx(each_kw)
        for rows in slice(None), np.array([0, 3]):
            assert ledger.standing(rows)[0] == pytest.approx(each_kw[rows].sum(axis=0))
            assert ledger.standing(rows)[1] == pytest.approx(each[rows].sum())
        if averaged:
            assert told.weight == pytest.approx(total_weight)
            for model, since in zip(models, unpack(told.since, METERS), strict=True):
                assert model.held == NOTHING_HELD or since == pytest.approx(model.since)


def test_late_reports_cannot_pile_steps_on_each_other():
    ledger = Ledger(1, SLOTS, averaged=False)
    steps = [(1, NOTHING_HELD, 1), (3, 1, 3), (2, 1, 3), (4, 1, 3), (3, 3, 3), (5, 3, 5)]
    for answer, base, held in steps:
        ledger.take(batch([Report(0, answer, base)]))
        assert ledger.held[0] == held
        assert ledger.held_load_kw() == pytest.approx(load_kw(0, held))


def test_a_mean_stands_after_averaging_stops_until_an_answer_replaces_it():
    ledger = Ledger(2, SLOTS, averaged=True)
    for answer, base, weight in (1, NOTHING_HELD, 3), (2, 1, 1):
        ledger.take(batch([Report(0, answer, base), Report(1, answer, base)]))
        ledger.count_round(weight)
    ledger.stop_averaging()
    ledger.take(batch([Report(1, 3, 2)]))
    ledger.count_round(5)
    mean_kw = (3 * load_kw(0, 1) + load_kw(0, 2)) / 4
    assert ledger.standing_kw() == pytest.approx(np.array([mean_kw, load_kw(1, 3)]))
    assert ledger.acknowledgements(slice(0, 2), {}).weight == 4


@pytest.mark.parametrize(
    ("meters", "answer", "fault"),
    [
        ([0, 1], 1, "another host's"),
        ([2, 3], 1, "another host's"),
        ([2, 1], 1, "out of order"),
        ([1, 1], 1, "out of order"),
        ([1, 2], 6, "not out yet"),
    ],
)
def test_a_bad_batch_is_refused(meters, answer, fault):
    with pytest.raises(BadMessage, match=fault):
        batch([Report(meter, answer, 0) for meter in meters], round_number=5, own=range(1, 3))
