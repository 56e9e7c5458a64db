"""A run's sensitivities, against finite differences of the central optimum."""

from copy import deepcopy

import pytest

import gridtide
from common.files.documents import read_document
from common.scenario.document import build_scenario
from gridtide.inputs.shipped import shipped
from gridtide.observer.reference.central import solve_central
from gridtide.studies.sweeps.keys import with_key

BANDS = [{"up_to_kw": 9, "price": 1}, {"up_to_kw": 14, "price": 3}, {"price": 9}]
DEVICES = {"devices.ac.discomfort": 5, "devices.battery.wear_cost": 0.2}
CASES = {
    "quadratic": (
        {"cost": {"quadratic": 0.2, "linear": 0.5}, "limit_kw": 13.5},
        {"supply.cost.quadratic": 0.2, "supply.cost.linear": 0.5, "supply.limit_kw": 13.5},
    ),
    "piecewise": (
        {"cost": {"piecewise": BANDS}},
        {
            f"supply.cost.piecewise.{number}.{key}": value
            for number, band in enumerate(BANDS, start=1)
            for key, value in band.items()
        },
    ),
}


def optimum(document):
    scenario = build_scenario(document)
    return solve_central(scenario.supply, scenario.homes).objective


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_sensitivity_is_the_slope_of_the_optimum(case):
    supply, values = deepcopy(CASES[case])
    document = read_document(shipped("scenario")["six-homes-battery"]) | {"supply": supply}
    document["horizon"]["slot"] = "30min" if case == "quadratic" else "1h"
    document = with_key(document, "devices.ev.window", "00:00-24:00")
    for key, value in DEVICES.items():
        document = with_key(document, key, value)
    values |= DEVICES
    result = gridtide.run(document, loss=0.2, tolerance=1e-7, transport="memory")
    assert {entry["parameter"] for entry in result.sensitivities} == set(values)
    for entry in result.sensitivities:
        value = values[entry["parameter"]]
        below, above = (
            optimum(with_key(document, entry["parameter"], value * factor))
            for factor in (0.9999, 1.0001)
        )
        assert abs(above - below) > 1e-6
        assert entry["derivative"] == pytest.approx((above - below) / (0.0002 * value), rel=5e-3)
        assert entry["per_percent"] == pytest.approx(50 * (above - below), rel=5e-3)
