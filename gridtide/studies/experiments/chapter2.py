"""The experiments of section 2.4 of the thesis, as plain data. Optima are negotiated."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from common.files.documents import read_document
from common.scenario.document import Scenario, build_scenario
from gridtide.api import run
from gridtide.inputs.loading import load_scenario
from gridtide.inputs.shipped import shipped
from gridtide.observer.analysis.baselines import at_flat_price
from gridtide.observer.results.result import Result
from gridtide.studies.sweeps.keys import with_key

_THESIS_METHOD = {"name": "subgradient", "step": {"rule": "harmonic", "a": 1, "c": 10}}
_TOLERANCE = 1e-6
_FLAT_PRICES = np.linspace(1, 5, 33)
INDIFFERENT_SHARES = (0.0, 0.33, 0.66, 1.0)


def reproduce_chapter2(
    *,
    stalenesses: Sequence[int] = (0, 2, 5, 10),
    rounds: int = 1000,
    feeder_draws: int = 10,
    indifference_draws: int = 5,
) -> dict[str, Any]:
    """The default numbers of draws are the thesis's."""
    return {
        "six_homes": _six_homes("six-homes"),
        "six_homes_battery": _six_homes("six-homes-battery"),
        "staleness": [_stale_run(staleness, rounds) for staleness in stalenesses],
        "feeder": _feeder(feeder_draws),
        "indifference": [_indifference(share, indifference_draws) for share in INDIFFERENT_SHARES],
    }


def _document(name: str) -> Any:
    return read_document(shipped("scenario")[name])


def _negotiate(scenario: Scenario) -> Result:
    return run(
        scenario, method="proximal", tolerance=_TOLERANCE, transport="memory", reference="never"
    )


def _means(draws: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The load is that of the first draw. Slots last an hour."""
    keys = ("objective", "supply_cost", "discomfort", "load_factor")
    return {key: float(np.mean([draw[key] for draw in draws])) for key in keys} | {
        "energy_kwh": float(np.mean([sum(draw["load_kw"]) for draw in draws])),
        "load_kw": draws[0]["load_kw"],
    }


def _six_homes(name: str) -> dict[str, Any]:
    scenario = load_scenario(shipped("scenario")[name])
    result, homes = _negotiate(scenario), scenario.homes
    assert result._run_data is not None
    schedules = {
        home: {"base_load_kw": homes.base_load_kw[at].tolist(), "device_kw": {}}
        for at, home in enumerate(homes.names)
    }
    for device, kw in enumerate(result._run_data.plan_kw):
        home = homes.names[int(homes.owner[device])]
        schedules[home]["device_kw"][homes.device_name(device)] = kw.tolist()
    return _means([result.to_dict()]) | {"schedules": schedules}


def _stale_run(staleness: int, rounds: int) -> dict[str, Any]:
    result = run(
        shipped("scenario")["six-homes"],
        method=_THESIS_METHOD,
        loss=[{"model": "periodic", "staleness": staleness}],
        rounds=rounds,
        tolerance=0,
        transport="memory",
        reference="never",
    )
    assert result._run_data is not None
    objectives = [record.objective for record in result._run_data.records]
    return {"staleness": staleness, "objective": objectives}


def _feeder(draws: int) -> dict[str, Any]:
    document = _document("feeder-420")
    scenarios = [
        build_scenario(with_key(document, "population.1.seed", seed))
        for seed in range(1, draws + 1)
    ]
    results = [_negotiate(scenario) for scenario in scenarios]
    flat = [result.baselines["flat_price"] for result in results]
    supply, homes = scenarios[0].supply, scenarios[0].homes
    return {
        "optimal": _means([result.to_dict() for result in results]),
        "flat": _means(flat) | {"price": float(np.mean([each["price"] for each in flat]))},
        "price": results[0].price,
        "flat_prices": {
            "price": _FLAT_PRICES.tolist(),
            "objective": [
                at_flat_price(supply, homes, price).objective(supply) for price in _FLAT_PRICES
            ],
            "optimal": results[0].objective,
        },
    }


def _indifference(share: float, draws: int) -> dict[str, Any]:
    """Every home has a car, and this share of the homes feel no discomfort."""
    document = with_key(_document("feeder-420"), "devices.ev.share", 1)
    (minding,) = document["population"]
    (indifferent,) = with_key(document, "devices.ac.discomfort", 0)["population"]
    count = round(share * minding["count"])
    groups = [
        minding | {"count": minding["count"] - count},
        indifferent | {"count": count, "name": "indifferent"},
    ]
    results = []
    for seed in range(1, draws + 1):
        population = [group | {"seed": seed} for group in groups if group["count"]]
        results.append(_negotiate(build_scenario(document | {"population": population})).to_dict())
    return {"share": share} | _means(results)
