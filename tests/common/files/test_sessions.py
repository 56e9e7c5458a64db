"""Cars drawn from a file of charging sessions."""

import numpy as np
import pytest

import gridtide

ROWS = [
    ("15.01.2020 17:50", "16.01.2020 07:10", "12,5"),
    ("15.01.2020 22:05", "15.01.2020 22:10", "0,5"),
    ("16.01.2020 08:00", "18.01.2020 08:00", "30"),
    ("16.01.2020 19:00", "NA", "4"),
    ("17.01.2020 20:00", "17.01.2020 22:00", "25"),
]
PLAIN = "id;Plug in;Plug out;El_kWh\n" + "".join(f"7;{';'.join(row)}\n" for row in ROWS)


def load(folder, text=PLAIN, count=3, horizon=None, car=None, **keys):
    (folder / "log.csv").write_text(text, encoding="utf-8")
    sessions = {"file": str(folder / "log.csv"), **keys}
    car = {"kind": "ev", "capacity_kwh": 60, "max_charge_kw": 7, "sessions": sessions} | (car or {})
    return gridtide.load_scenario(
        {
            "horizon": {"start": "12:00"} | (horizon or {}),
            "supply": {"cost": {"linear": 1}},
            "population": [{"count": count, "devices": [car]}],
        }
    )


def stays(scenario):
    """Each car's first slot, its slots in the horizon, and the energy that it lacks."""
    cars = scenario.homes.tables["ev"]
    columns = cars.window.argmax(axis=1), cars.window.sum(axis=1), 60 - cars.initial_kwh
    return sorted(zip(*(column.round(6).tolist() for column in columns), strict=True))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (PLAIN, {}),
        (PLAIN.replace("2020 ", "2020;").replace("Plug", "Date;Time").replace("NA", ";"), {}),
        (PLAIN.replace("El_kWh", "Amount"), {"energy": "amount", "start": "in", "end": "out"}),
        (
            "stop,start,energy (Wh),price per kWh\n"
            "2020-01-16T06:10Z,2020-01-15T16:50Z,12500,0.3\n"
            "2020-01-15T21:10Z,2020-01-15T21:05Z,500,0.3\n"
            "2020-01-18T07:00Z,2020-01-16T07:00Z,30000,0.3\n",
            {"horizon": {"start": "2025-03-03T12:00", "timezone": "Europe/Oslo"}},
        ),
    ],
)
def test_as_many_cars_as_sessions_replay_a_day(tmp_path, text, keys):
    scenario = load(tmp_path, text, **keys, **{"from": "2020-01-15"})
    assert stays(scenario) == [(6, 13, 12.5), (10, 1, 0.5), (20, 4, 30)]
    assert "3 stays of 43.00 kWh" in scenario.notes[0]


def test_notes_say_what_was_left_out(tmp_path):
    scenario = load(tmp_path, count=4)
    assert (8, 2, 14) in stays(scenario)
    assert "1 stay does not fit" in scenario.notes[1] and "11.00 kWh" in scenario.notes[1]
    assert "from row 5" in scenario.notes[2]


def test_over_several_days_each_stay_draws_the_energy_of_a_session(tmp_path):
    car = {"charge_efficiency": 0.9, "departure_kwh": 50}
    cars = load(tmp_path, count=20, horizon={"length": "4d"}, car=car).homes.tables["ev"]
    kw = cars.uncoordinated_kw(1.0)
    assert cars.breach_kw(kw, 1.0).max() < 1e-9
    ended = np.diff(cars.window, axis=1, prepend=False) & ~cars.window
    energies = {
        round(float(kwh), 6)
        for drawn, at in zip(kw.cumsum(axis=1), ended, strict=True)
        for kwh in np.diff(drawn[at], prepend=0)
    }
    assert {12.5, 0.5, 14, 30} <= energies and ended.sum() > 40


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (PLAIN, {"from": "2021-01-01"}, "They start from 2020-01-15 17:50"),
        (PLAIN.replace("El_kWh", "Amount"), {}, "in `energy`"),
        ("time,kWh\n2020-01-15 12:00,3\n", {}, "in `start` and `end`"),
        (PLAIN, {"car": {"window": "18:00-07:00"}}, "sets each car's `window`"),
    ],
)
def test_a_file_that_leaves_something_open_is_refused(tmp_path, text, keys, cause):
    with pytest.raises(gridtide.InputError, match=cause):
        load(tmp_path, text, **keys)
