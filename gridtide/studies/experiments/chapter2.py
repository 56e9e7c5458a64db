"""Section 2.4 of the thesis, demand response: Tables 2.4, 2.6 and 2.7, and Figures 2.4 to 2.10."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from common.files.documents import read_document
from common.scenario.document import Scenario, build_scenario
from common.timegrid import TimeGrid
from gridtide.inputs.loading import load_scenario, run_settings
from gridtide.inputs.options import RunOptions
from gridtide.inputs.shipped import shipped
from gridtide.observer.analysis.baselines import at_flat_price
from gridtide.observer.report.page import GREY, Figure
from gridtide.observer.report.slots import home_traces, slot_axis, steps
from gridtide.studies.experiments.base import Data, Rows, Study, axes, curve
from gridtide.studies.runner.case_runner import CaseRunner
from gridtide.studies.runner.measuring import Run
from gridtide.studies.sweeps.keys import with_key

_THESIS_METHOD = {"name": "subgradient", "step": {"rule": "harmonic", "a": 1, "c": 10}}
# Each optimum is negotiated, and not solved centrally.
_TO_THE_OPTIMUM = RunOptions(method="proximal", tolerance=1e-6)
_FLAT_PRICES = np.linspace(1, 5, 33)
INDIFFERENT_SHARES = (0.0, 0.33, 0.66, 1.0)
_GRID = TimeGrid(datetime(2001, 1, 1, 8), slots=24, slot_seconds=3600)
_NAMES = {
    "objective": "objective",
    "supply_cost": "supply cost",
    "discomfort": "discomfort",
    "energy_kwh": "energy in kWh",
    "load_factor": "load factor",
}
# As printed, in the order of _NAMES.
_TABLE_2_4 = {
    "six_homes": ("no battery", "614.09", "591.7", "22.387"),
    "six_homes_battery": ("battery", "601.37", "579.96", "21.413"),
}
_TABLE_2_6 = {
    "optimal": ("optimal", "49264", "48007", "1257.5", "37295", "0.56"),
    "flat": ("flat price", "51341", "50038", "1302.8", "37255", "0.53"),
}
_TABLE_2_7 = ("0.57", "0.59", "0.61", "0.64")


def reproduce_chapter2(
    *,
    stalenesses: Sequence[int] = (0, 2, 5, 10),
    rounds: int = 1000,
    feeder_draws: int = 10,
    indifference_draws: int = 5,
) -> dict[str, Any]:
    """The default numbers of draws are the thesis's."""
    with CaseRunner() as runner:
        return {
            "six_homes": _six_homes("six-homes"),
            "six_homes_battery": _six_homes("six-homes-battery"),
            "staleness": _staleness(runner, stalenesses, rounds),
            "feeder": _feeder(runner, feeder_draws),
            "indifference": [
                _indifference(runner, share, indifference_draws) for share in INDIFFERENT_SHARES
            ],
        }


def _document(name: str) -> Any:
    return read_document(shipped("scenario")[name])


def _run(scenario: Scenario, options: RunOptions = _TO_THE_OPTIMUM) -> Run:
    return Run(scenario, run_settings(scenario, options))


def _result_data(run: Run) -> Data:
    return run.result().to_dict()


def _objective_by_round(run: Run) -> list[float | None]:
    run_data = run.result()._run_data
    assert run_data is not None
    return [record.objective for record in run_data.log.records]


def _means(draws: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Means over the draws, and the first draw's load. Slots last an hour, so kW sum to kWh."""
    keys = ("objective", "supply_cost", "discomfort", "load_factor")
    return {key: float(np.mean([draw[key] for draw in draws])) for key in keys} | {
        "energy_kwh": float(np.mean([sum(draw["load_kw"]) for draw in draws])),
        "load_kw": draws[0]["load_kw"],
    }


def _six_homes(name: str) -> dict[str, Any]:
    scenario = load_scenario(shipped("scenario")[name])
    result, homes = _run(scenario).result(), scenario.homes
    assert result._run_data is not None
    schedules = {
        home: {"base_load_kw": homes.base_load_kw[at].tolist(), "device_kw": {}}
        for at, home in enumerate(homes.names)
    }
    for device, kw in enumerate(result._run_data.plan_kw):
        home = homes.names[int(homes.owner[device])]
        schedules[home]["device_kw"][homes.device_name(device)] = kw.tolist()
    return _means([result.to_dict()]) | {"schedules": schedules}


def _staleness(runner: CaseRunner, stalenesses: Sequence[int], rounds: int) -> list[Data]:
    scenario = load_scenario(shipped("scenario")["six-homes"])
    options = RunOptions(method=_THESIS_METHOD, rounds=rounds, tolerance=0)
    rules = [{"model": "periodic", "staleness": staleness} for staleness in stalenesses]
    runs = [_run(scenario, replace(options, loss=rule)) for rule in rules]
    curves = zip(stalenesses, runner.map(_objective_by_round, runs), strict=True)
    return [{"staleness": staleness, "objective": objective} for staleness, objective in curves]


def _feeder(runner: CaseRunner, draws: int) -> dict[str, Any]:
    document = _document("feeder-420")
    scenarios = [
        build_scenario(with_key(document, "population.1.seed", seed))
        for seed in range(1, draws + 1)
    ]
    results = runner.map(_result_data, [_run(scenario) for scenario in scenarios])
    flat = [result["baselines"]["flat_price"] for result in results]
    supply, homes = scenarios[0].supply, scenarios[0].homes
    return {
        "optimal": _means(results),
        "flat": _means(flat) | {"price": float(np.mean([each["price"] for each in flat]))},
        "price": results[0]["price"],
        "flat_prices": {
            "price": _FLAT_PRICES.tolist(),
            "objective": [
                at_flat_price(supply, homes, price).objective(supply) for price in _FLAT_PRICES
            ],
            "optimal": results[0]["objective"],
        },
    }


def _indifference(runner: CaseRunner, share: float, draws: int) -> dict[str, Any]:
    """Every home has a car, and this share of the homes feel no discomfort."""
    document = with_key(_document("feeder-420"), "devices.ev.share", 1)
    (minding,) = document["population"]
    (indifferent,) = with_key(document, "devices.ac.discomfort", 0)["population"]
    count = round(share * minding["count"])
    groups = [
        minding | {"count": minding["count"] - count},
        indifferent | {"count": count, "name": "indifferent"},
    ]
    runs = []
    for seed in range(1, draws + 1):
        population = [group | {"seed": seed} for group in groups if group["count"]]
        runs.append(_run(build_scenario(document | {"population": population})))
    return {"share": share} | _means(runner.map(_result_data, runs))


def _row(label: str, published: str, ours: float) -> list[str]:
    return [label, published, f"{ours:.{len(published.partition('.')[2])}f}"]


def _table(data: Data) -> Rows:
    rows = [
        _row(f"Table {number}, {case}: {_NAMES[key]}", figure, ours[name][key])
        for number, table, ours in (("2.4", _TABLE_2_4, data), ("2.6", _TABLE_2_6, data["feeder"]))
        for name, (case, *published) in table.items()
        for key, figure in zip(_NAMES, published, strict=False)
    ]
    rows.append(
        ["Figure 2.9: the best flat price", "about 3", f"{data['feeder']['flat']['price']:.2f}"]
    )
    return rows + [
        _row(
            f"Table 2.7, {each['share']:.0%} indifferent: load factor", figure, each["load_factor"]
        )
        for each, figure in zip(data["indifference"], _TABLE_2_7, strict=True)
    ]


def _by_slot(title: str, caption: str, data: list[dict[str, Any]], unit: str = "kW") -> Figure:
    y_axis = {"title": {"text": unit}, "rangemode": "tozero"}
    layout = {"xaxis": slot_axis(_GRID), "yaxis": y_axis, "barmode": "relative", "height": 280}
    return Figure(title, caption, data, layout)


def _figures(data: Data) -> list[Figure]:
    schedules, feeder = data["six_homes"]["schedules"], data["feeder"]
    flat_prices, optimum = feeder["flat_prices"], data["six_homes"]["objective"]
    stale = [
        curve(
            f"D = {each['staleness']}",
            range(1, len(each["objective"]) + 1),
            np.abs(np.array(each["objective"]) / optimum - 1).tolist(),
        )
        for each in data["staleness"]
    ]
    ends = flat_prices["price"][0], flat_prices["price"][-1]
    return [
        *(
            _by_slot(f"Figure 2.4{letter}: {home}", "", home_traces(**schedule, grid=_GRID))
            for letter, (home, schedule) in zip("abcdef", schedules.items(), strict=True)
        ),
        _by_slot(
            "Figure 2.5: home-1 with a battery",
            "Published: the battery discharges from 18:00 to 21:00, and the home's peak falls.",
            home_traces(**data["six_homes_battery"]["schedules"]["home-1"], grid=_GRID),
        ),
        Figure(
            "Figure 2.6: answers up to D rounds old",
            "Published: every D converges, with more overshoot and lag as D grows.",
            stale,
            axes("Round", "Relative gap", log="xy") | {"height": 280},
        ),
        _by_slot(
            "Figure 2.7: the feeder's prices",
            "Published: the prices follow the load, and peak with it at 18:00.",
            [steps("Price", feeder["price"], _GRID)],
            "Price per kWh",
        ),
        _by_slot(
            "Figure 2.8: the feeder's load",
            "Published: the optimal load is smoother, with a lower peak.",
            [
                steps("Optimal", feeder["optimal"]["load_kw"], _GRID),
                steps("Best flat price", feeder["flat"]["load_kw"], _GRID),
            ],
        ),
        Figure(
            "Figure 2.9: the objective at each flat price",
            "Published: no flat price reaches the optimum, and the best is about 3.",
            [
                curve("Flat price", flat_prices["price"], flat_prices["objective"]),
                curve("Optimal", ends, [flat_prices["optimal"]] * 2, color=GREY, dash="dash"),
            ],
            axes("Flat price per kWh", "Objective") | {"height": 280},
        ),
        _by_slot(
            "Figure 2.10: homes that feel no discomfort",
            "Published: the more of them there are, the flatter the load.",
            [
                steps(f"{each['share']:.0%}", each["load_kw"], _GRID)
                for each in data["indifference"]
            ],
        ),
    ]


STUDY = Study(
    "Chapter 2: demand response",
    [
        "The homes' base loads and the commercial load are stand-ins, since the thesis gives them "
        "only as a plot. They were scaled once so that the feeder's energy is near the published "
        "one, so that match, and with it the level of the costs, is partly fitted.",
        "The feeder's air conditioners follow one preferred shape, stretched over each window. "
        "Our load and prices peak at 20:00, and the published ones at 18:00.",
        "In Figure 2.6 the values of D are our own, and the objective is the true cost of the "
        "averaged schedules. The thesis prices the averaged supply instead.",
    ],
    reproduce_chapter2,
    _table,
    _figures,
)
