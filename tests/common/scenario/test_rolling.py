"""The `rolling` key, and the forecasts that it makes."""

import numpy as np
import pytest

import gridtide
from common.model.forecasts import Forecasters, RandomError, Yesterday
from gridtide.simulation.world import World

ROOF = {"kind": "solar", "output_kw": 1, "share": 0.5, "scale": {"uniform": [2, 6]}}
STREET = {
    "horizon": {"slots": 6, "slot": "30min"},
    "supply": {"cost": {"linear": 1}},
    "homes": [{"id": "a", "devices": [{"kind": "solar", "output_kw": 1, "scale": 9}]}],
    "population": [{"count": 8, "devices": [ROOF]}],
}


@pytest.mark.parametrize(
    ("rolling", "words"),
    [
        ({"every": "2h", "lookahead": "1h"}, "lookahead 1h is shorter than every 2h"),
        ({"every": "45min"}, "every: 45min is off the slot grid"),
        ({"lookahead": "100min"}, "lookahead: 100min is off the slot grid"),
        ({"every": 1}, "every"),
        ({"forecast": {"solar": {"series": [1, 2]}}}, "solar, series: the list has 2 values"),
        ({"forecast": {"solar": "yesterdy"}}, "unknown forecast 'yesterdy'.*yesterday"),
        ({"forecast": {"wind": "perfect"}}, "unknown key 'wind'"),
        ({"forecast": {"solar": {"error": 30}}}, "Write 30%"),
        ({"forecast": {"solar": {"error": 0.3, "series": 1}}}, "either `error` or `series`"),
        ({"forecast": {"outdoor": {"error": "10%"}}}, "in degrees"),
        ({"forecast": {"draw": {"series": -1}}}, "negative"),
    ],
)
def test_a_bad_setting_is_explained(rolling, words):
    with pytest.raises(gridtide.InputError, match=words):
        gridtide.load_scenario(STREET | {"rolling": rolling})


def test_a_given_series_of_solar_is_scaled_as_the_truth_is():
    scenario = gridtide.load_scenario(STREET | {"rolling": {"forecast": {"solar": {"series": 2}}}})
    seen = World(scenario, seed=0).forecast.homes.tables["solar"]
    assert np.array_equal(seen.output_kw, 2 * scenario.homes.tables["solar"].output_kw)


def test_yesterday_uses_only_what_was_measured():
    truth, who = np.arange(1.0, 13)[None], Forecasters(0, np.arange(1), np.arange(1))
    seen = [Yesterday(4).of(truth, slice(now, now + 6), who)[0].tolist() for now in (0, 2, 5)]
    assert seen == [[1] * 6, [1.5, 1.5, 1, 2, 1.5, 1.5], [2, 3, 4, 5, 2, 3]]


@pytest.mark.parametrize("shared", [0, 0.64])
def test_an_error_has_its_size_grows_with_the_lead_and_is_correlated(shared):
    forecast, homes = RandomError("outdoor", 2, False, shared, 1.0), np.arange(40)
    truth, window = np.zeros((40, 50)), slice(7, 37)
    seen = np.array(
        [forecast.of(truth, window, Forecasters(at, homes, homes)) for at in range(400)]
    )
    assert seen.std(axis=(0, 1))[[0, 5, 23, 29]] == pytest.approx([0.41, 1, 2, 2], rel=0.1)
    in_time = np.corrcoef(seen.reshape(-1, 30).T)[10]
    assert in_time[11] > 0.9 and abs(in_time[25]) < 0.1
    assert np.corrcoef(seen[:, :2, 20].T)[0, 1] == pytest.approx(shared, abs=0.12)
    alone = forecast.of(truth[5:6], window, Forecasters(3, homes[5:6], homes[5:6]))
    assert np.array_equal(alone[0], seen[3, 5])
