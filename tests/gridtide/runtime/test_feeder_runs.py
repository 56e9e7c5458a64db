import numpy as np
import pytest
from scipy.optimize import minimize

import gridtide
from common.errors import InfeasibleError, InputError
from common.protocol.service_config import UtilityConfig
from common.protocol.topics import Topics
from common.scenario.document import build_scenario
from gridtide.deploy.bundle import bundle
from gridtide.observer.reference.optimum import find_reference
from tests.support import feeders

PRICES = [0.1, 0.14, 0.3]
ENERGY_KWH, MAX_KW = np.array([30, 14, 24, 45]), 30
LEAST_PU, MOST_LOADING = 0.94, 0.7


def village(feeder=None, energy_kwh=ENERGY_KWH, **grid):
    limits = {"min_voltage_pu": LEAST_PU, "max_loading": MOST_LOADING}
    return {
        "horizon": {"slots": 3, "slot": "1h"},
        "supply": {"cost": {"linear": PRICES}},
        "grid": {"feeder": feeder or feeders.written(), **limits, **grid},
        "homes": [
            home | {"devices": [{"kind": "deferrable", "energy_kwh": int(kwh), "max_kw": MAX_KW}]}
            for home, kwh in zip(feeders.HOMES, energy_kwh, strict=True)
        ],
    }


def extremes(net_kw):
    """By the nodal analysis: each home's voltages, and each loading, in each slot."""
    flows = [feeders.nodal_flow(kw) for kw in net_kw.T]
    at_homes = [3, 3, 4, 2, 2, 2], [0, 1, 2, 0, 1, 2]
    return np.array([pu[at_homes] for pu, _ in flows]), np.array([own for _, own in flows])


@pytest.fixture(scope="module")
def least_cost():
    """By a general solver for nonlinear programmes, on the nodal analysis."""

    def room(flat_kw):
        voltage_pu, loading = extremes(flat_kw.reshape(4, 3))
        return np.append(10 * (voltage_pu - LEAST_PU), MOST_LOADING - loading[:, :-1])

    cost, daily = np.tile(PRICES, 4), np.kron(np.eye(4), np.ones(3))
    found = minimize(
        lambda kw: cost @ kw,
        np.repeat(ENERGY_KWH / 3, 3),
        jac=lambda kw: cost,
        bounds=[(0, MAX_KW)] * 12,
        constraints=[
            {"type": "ineq", "fun": room},
            {"type": "eq", "fun": lambda kw: daily @ kw - ENERGY_KWH, "jac": lambda kw: daily},
        ],
        method="SLSQP",
        options={"ftol": 1e-7, "eps": 1e-5},
    )
    assert found.success
    return found.fun


@pytest.mark.slow
def test_a_run_under_loss_reaches_the_optimum_of_the_ac_problem(least_cost, tmp_path):
    result = gridtide.run(village(), transport="memory", loss=0.3, out=tmp_path)
    assert result.status == "converged"
    assert result.optimum == pytest.approx(least_cost, rel=1e-5)
    assert result.objective == pytest.approx(least_cost, rel=2e-4)
    assert result.lower_bound <= least_cost * (1 + 1e-5)
    rows = np.genfromtxt(tmp_path / "schedule.csv", delimiter=",", names=True, dtype=None)
    voltage_pu, loading = extremes(rows["kw"].reshape(4, -1, 3).sum(axis=1))
    assert result.grid == result.outcome["grid"]
    assert result.grid == {
        "linearised": True,
        "min_voltage_pu": pytest.approx(voltage_pu.min(), abs=1e-5),
        "max_voltage_pu": pytest.approx(voltage_pu.max(), abs=1e-5),
        "max_loading": pytest.approx(loading.max(), abs=1e-5),
        "limit_excess_kw": 0,
        "broken": [],
    }
    assert voltage_pu.min() == pytest.approx(LEAST_PU, abs=5e-4)
    assert loading.max() == pytest.approx(MOST_LOADING, abs=5e-4)
    tariff = result.baselines["tariff_only"]
    assert not tariff["feasible"]
    assert "at bus '4' on phase a" in tariff["grid"]["broken"][0]


@pytest.mark.slow
def test_limits_on_groups_hold_beside_a_feeder_that_a_baseline_collapses():
    feeder = feeders.written()
    feeder["cables"][2]["length_m"] = 400
    limits = [{"homes": ["h3", "h4"], "import_kw": 26}]
    scenario = village(feeder, limits=limits, min_voltage_pu=0.85)
    result = gridtide.run(scenario, transport="memory")
    assert result.status == "converged"
    assert result.objective == pytest.approx(result.optimum, rel=2e-4)
    assert result.grid["broken"] == []
    collapsed = result.baselines["uncoordinated"]["grid"]
    assert collapsed["min_voltage_pu"] is None
    assert collapsed["broken"][0].endswith("does not converge in 1 slot")


def test_the_files_other_load_is_bought_and_the_file_travels_with_the_scenario(tmp_path):
    tables = feeders.pandapower_tables() | {"load": [{"bus": 2, "p_mw": 0.005}]}
    feeders.in_file(tmp_path, feeders.pandapower(tables))
    supply = build_scenario(village({"file": "feeder.json"}), folder=tmp_path).supply
    assert supply.other_load_kw == pytest.approx([5, 5, 5])
    stored = UtilityConfig(Topics("n"), supply, {"host": range(4)}).to_bytes()
    loads_kw = np.arange(12.0).reshape(4, 3)
    restored = UtilityConfig.from_bytes(stored).supply.network
    assert (restored.state(loads_kw).excess == supply.network.state(loads_kw).excess).all()
    (tmp_path / "own").mkdir()
    (tmp_path / "own/s.yaml").write_text("grid: {feeder: {file: ../feeder.json}}")
    assert (tmp_path / "feeder.json").read_bytes() in bundle(tmp_path / "own/s.yaml").values()


def test_scenarios_that_the_feeder_cannot_carry_are_refused():
    with pytest.raises(InfeasibleError, match=r"At best, .* the lowest voltage at bus '4' on"):
        find_reference(build_scenario(village(energy_kwh=[60, 5, 5, 5], max_loading=2)))
    scenario = village()
    scenario["homes"][2]["base_load_kw"] = [0, 18, 0]
    with pytest.raises(InfeasibleError, match=r"base load alone breaks .* bus '5' on phase c"):
        build_scenario(scenario)
    factors = {"choice": np.linspace(0.5, 1, 999).tolist()}
    crowd = [{"count": 20_000, "bus": [1, 2, 3], "power_factor": factors}]
    scenario = {"supply": {"cost": {"linear": 1}}, "grid": scenario["grid"], "population": crowd}
    with pytest.raises(InputError, match="over the limit of 150,000"):
        build_scenario(scenario)
