"""Run as a script, since kinds are discovered once in a process. It fails if a check does."""

import csv
from importlib import import_module
from itertools import product
from pathlib import Path

import numpy as np
from pytest import approx

PACKAGES = {
    "model": "common.model.devices",
    "meter": "smart_meter.devices",
    "reference": "gridtide.observer.reference.devices",
}
OUTDOOR_C = np.array([10, 15, 20, 25, 30, 25, 20, 15.0])
COP = np.array([3, 3, 2.5, 2.5, 2, 2.5, 3, 3])
TARIFF = np.array([0.2, 0.1, 0.5, 0.3, 0.9, 0.8, 0.2, 0.4])


def street(**keys):
    store = {"kind": "cold_store", "initial_c": 4, "max_c": 5, "spoilage": 0.01}
    store |= {"outdoor_c": OUTDOOR_C.tolist(), "cop": COP.tolist()} | keys
    return {
        "horizon": {"start": "2025-07-01T00:00", "slots": 8, "slot": "1h"},
        "supply": {"cost": {"linear": TARIFF.tolist(), "quadratic": 0.05}},
        "homes": [{"id": "a", "devices": [store]}],
    }


def temperatures_c(kw):
    values = [4.0]
    for outdoor_c, cop, power in zip(OUTDOOR_C, COP, kw, strict=True):
        values.append(0.8 * values[-1] + 0.2 * outdoor_c - cop * power)
    return np.array(values[1:])


def cost(kw, spoilage=0.01, tariff=TARIFF):
    return tariff @ kw + 0.05 * kw @ kw + spoilage * (temperatures_c(kw) ** 2).sum()


def optimum(document):
    from common.scenario.document import build_scenario
    from gridtide.observer.reference.central import solve_central

    scenario = build_scenario(document)
    return solve_central(scenario.supply, scenario.homes).objective


def run(document, folder):
    import gridtide

    result = gridtide.run(document, loss=0.3, tolerance=1e-7, transport="memory", out=folder)
    with Path(folder, "schedule.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["device"] == "cold_store"]
    return result, np.array([float(row["kw"]) for row in rows])


def check_a_run_from_files():
    rows = (f"2025-07-01T{t:02}:00,{1.8 * OUTDOOR_C[t] + 32},{COP[t]}\n" for t in range(8))
    Path("weather.csv").write_text("time,outdoor,cop\n" + "".join(rows))
    outdoor = {"file": "weather.csv", "column": "outdoor", "unit": "F"}
    result, kw = run(street(outdoor_c=outdoor, cop={"file": "weather.csv", "column": "cop"}), "a")
    assert result.status == "converged"
    assert result.objective == approx(optimum(street()), rel=1e-5)
    assert result.objective == approx(cost(kw), rel=1e-5)
    assert temperatures_c(kw).max() == approx(5, abs=1e-4)
    slopes = {entry["parameter"]: entry["derivative"] for entry in result.sensitivities}
    rise = optimum(street(spoilage=0.01001)) - optimum(street(spoilage=0.00999))
    assert slopes["devices.cold_store.spoilage"] == approx(rise / 2e-5, rel=5e-3)


def check_a_replan():
    tariff = np.where(np.arange(8) < 3, TARIFF, TARIFF[::-1])
    result, kw = run(street() | {"events": [{"at": 3, "tariff": tariff.tolist()}]}, "b")
    rest = street(
        initial_c=temperatures_c(kw)[2], outdoor_c=OUTDOOR_C[3:].tolist(), cop=COP[3:].tolist()
    )
    rest["horizon"]["slots"], rest["supply"]["cost"]["linear"] = 5, tariff[3:].tolist()
    assert result.plans[1]["objective"] == approx(optimum(rest), rel=1e-5)
    assert result.objective == approx(cost(kw, tariff=tariff), rel=1e-5)
    assert temperatures_c(kw).max() <= 5 + 1e-4


def check_the_audit():
    from common.scenario.document import build_scenario

    table = build_scenario(street()).homes.tables["cold_store"]
    assert table.breach_kw(np.full((1, 8), 2.0), 1.0)[0] <= 0
    too_warm_kw = ((temperatures_c(np.zeros(8)) - 5) / COP).max()
    assert table.breach_kw(np.zeros((1, 8)), 1.0)[0] == approx(too_warm_kw)


def check_on_off_against_brute_force():
    from common.scenario.document import build_scenario
    from smart_meter.solvers.on_off.alone import home_problems, schedule_alone
    from smart_meter.solvers.on_off.dual import maximise
    from smart_meter.solvers.on_off.lagrangian import Lagrangian
    from smart_meter.solvers.on_off.rounding import round_choices

    plans = [np.array(kw) for kw in product((0.0, 2.0), repeat=8)]
    for max_c, spoilage in product((7, 8, 9, 12), (0.0, 0.01, 0.1)):
        document = street(min_kw=2, max_c=max_c, spoilage=spoilage)
        scenario = build_scenario(document)
        least = min(cost(kw, spoilage) for kw in plans if temperatures_c(kw).max() <= max_c)
        found = schedule_alone(scenario.homes, scenario.supply, "auto")
        assert cost(found.plan_kw[0], spoilage) == approx(least, rel=1e-6)

        ((_, problem),) = home_problems(scenario.homes, scenario.supply)
        dual = Lagrangian(problem)
        point, _ = maximise(problem, dual, np.zeros(len(dual.target)), 1e-7)
        assert optimum(document) - 1e-4 <= point.value <= least + 1e-9, (point.value, least)

        rounded = round_choices(problem, problem.solve())
        kw = problem.program.device_kw(0, rounded.x, problem.members)[0]
        assert rounded.found[0] and set(kw) <= {0, 2}, (max_c, spoilage)
        assert temperatures_c(kw).max() <= max_c + 1e-6


if __name__ == "__main__":
    for folder, package in PACKAGES.items():
        import_module(package).__path__.append(str(Path(__file__).parent / folder))
    check_a_run_from_files()
    check_a_replan()
    check_the_audit()
    check_on_off_against_brute_force()
