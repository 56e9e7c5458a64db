from datetime import datetime, timedelta

import pytest

from common.errors import InputError

START = "2025-06-10 00:00"


def log(totals, minutes=None, header="time,kWh"):
    first = datetime.fromisoformat(START)
    minutes = minutes or range(0, 60 * len(totals), 60)
    rows = zip(minutes, totals, strict=True)
    return [header, *(f"{first + timedelta(minutes=at)},{total}" for at, total in rows)]


def use(folder, lines, slots, **options):
    return folder.read(lines, START, slots, readings="cumulative", **options)


@pytest.mark.parametrize(
    "totals",
    [
        [7000, 7000.5, 7001, 7001.5],
        [41200] * 10 + [41201] * 10 + [41202],
        [900 + n for n in range(12)] + list(range(12)),
        [n / 2 for n in range(200)],
    ],
    ids=["steady", "mostly flat", "reset", "from zero"],
)
def test_a_running_total_is_never_read_as_use_unasked(folder, totals):
    with pytest.raises(InputError, match=r"`readings: cumulative`.*`readings: interval`"):
        folder.read(log(totals), START)
    assert folder.read(log(totals), START, readings="interval") == totals[:2]
    assert folder.read(log(totals, header="time,kW"), START) == totals[:2]


@pytest.mark.parametrize("values", [[500] * 30, [1] * 15 + [2] * 15, [5, 6, 5, 7, 4, 6] * 5])
def test_use_per_row_is_no_running_total(folder, values):
    assert folder.read(log(values), START, 30) == values
    assert "running total" not in folder.notes


@pytest.mark.parametrize(
    ("totals", "kwh", "note"),
    [
        ([700, 701, 703, 1, 2, 4], [1, 2, 1, 1, 2], "and the reset is left out"),
        ([99996, 99997, 99999, 1, 2, 4], [1, 2, 2, 1, 2], "rolls over"),
        ([700, 701, 0, 0, 704, 706], [1, 1, 1, 1, 2], "spread evenly over 3h"),
        ([700, 701, 9e6, 703, 704, 706], [1, 1, 1, 1, 2], "spread evenly over 2h"),
        ([700, 701, "unavailable", 705, 706, 707], [1, 2, 2, 1, 1], "spread evenly over 2h"),
        ([700, 701, 700.5, 702, 703, 704], [1, -0.5, 1.5, 1, 1], "read as export"),
        ([0, 7, 0, 7, 7, 0], [7, 0, 7, 0, 0], "reset"),
    ],
    ids=["reset", "rollover", "zeros", "spike", "word", "backwards", "daily"],
)
def test_what_happens_to_registers(folder, totals, kwh, note):
    assert use(folder, log(totals), 5) == kwh
    assert note in folder.notes


@pytest.mark.parametrize("new", [300, 90_000])
def test_use_across_a_change_of_meter_is_unknown(folder, new):
    lines = log([700, 701, 702, new, new + 1])
    assert use(folder, lines, 2) == [1, 1]
    with pytest.raises(InputError, match=f"row 5: .* jumps to '{new}'.*`gaps`"):
        use(folder, lines, 4)
    assert use(folder, lines, 4, gaps="hold") == [1, 1, 1, 1]


def test_irregular_readings_conserve_energy(folder):
    lines = log([50, 51, 51.1, 54.1, 55], [0, 40, 41, 161, 180])
    assert use(folder, lines, 3) == [1.575, 1.5, 1.925]


def test_registers_are_differenced_apart_and_then_added(folder):
    rows = [f"{row},a" for row in log([10, 11, 13])[1:]]
    rows += [f"{row},b" for row in log([900, 904, 1], [0, 90, 120])[1:]]
    found = use(folder, ["time,kWh,tariff", *rows], 2, where={"tariff": ["a", "b"]})
    assert found == pytest.approx([1 + 8 / 3, 2 + 4 / 3 + 1])


def test_a_day_that_lacks_its_closing_reading(folder):
    lines = log(range(700, 724))
    with pytest.raises(InputError, match=r"no reading after this one.*`gaps`"):
        use(folder, lines, 24)
    assert use(folder, lines, 24, gaps="hold") == [1] * 24


def test_a_total_beside_a_period_is_read_at_its_end(folder):
    lines = ["from,to,kWh", "00:00,01:00,700", "01:00,02:00,701", "02:00,03:00,703"]
    assert folder.read(lines, "01:00", readings="cumulative") == [1, 2]
    assert folder.read(lines, "00:00", readings="cumulative", labels="start") == [1, 2]


def test_only_energy_has_a_running_total(folder):
    with pytest.raises(InputError, match="only energy has a running total"):
        use(folder, log([1, 2, 3], header="time,kW"), 2)
