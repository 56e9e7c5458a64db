"""Streets with every kind and key, at 30% loss, against the central optimum and the audit."""

import csv
from collections import defaultdict

import numpy as np
import pytest

import gridtide
from tests.support.feasibility import check_schedule, read_schedule, state_of
from tests.support.households import random_street

pytestmark = pytest.mark.slow


def audited_run(document, folder, **flags):
    """Returns the result, the audit's cost, and the highest bound of any round."""
    result = gridtide.run(document, loss=0.3, transport="memory", out=folder, **flags)
    schedule = read_schedule(folder / "schedule.csv")
    cost, load_kw = check_schedule(document, schedule)
    assert result.outcome["objective"] == pytest.approx(cost, abs=1e-6)
    assert result.load_kw == pytest.approx(load_kw, abs=1e-4)
    states = defaultdict(list)
    for row in csv.DictReader((folder / "states.csv").read_text().splitlines()):
        states[row["home"], row["device"], row["quantity"]].append(float(row["value"]))
    for home in document["homes"]:
        for device in home["devices"]:
            kind, kw = device["kind"], schedule[home["id"], device["kind"]]
            if kind in ("battery", "ev", "water_heater", "heat_pump"):
                quantity = "temperature_c" if kind == "heat_pump" else "stored_kwh"
                written = states.pop((home["id"], kind, quantity))
                assert written == pytest.approx(state_of(document, device, kw), abs=1e-6)
    assert not states
    rounds = csv.DictReader((folder / "rounds.csv").read_text().splitlines())
    return result, cost, max(float(row["lower_bound"] or "-inf") for row in rounds)


@pytest.mark.parametrize("seed", range(10))
def test_a_convex_street_reaches_the_central_optimum(seed, tmp_path):
    document, reference = random_street(seed)
    result, cost, bound = audited_run(document, tmp_path, reference="never")
    # An optimum of zero has no size of its own, so the scale is at least a cent.
    size = max(abs(reference.objective), 0.01)
    if reference.exact:
        assert result.status == "converged"
        assert abs(cost - reference.objective) <= 1e-4 * size
        assert bound <= reference.objective + 1e-6 * size
    else:
        assert bound <= cost + 1e-4 * size
    limit_kw = document["supply"].get("limit_kw", np.inf)
    assert (np.array(result.load_kw) <= np.multiply(limit_kw, 1.001) + 1e-3).all()


@pytest.mark.parametrize("seed", [1, 2])
def test_a_street_with_on_off_choices_passes_the_audit_and_keeps_a_true_bound(seed, tmp_path):
    document, _ = random_street(seed, on_off=True)
    result, cost, bound = audited_run(document, tmp_path, reference="never")
    assert result.outcome["overload_kwh"] < 1e-2
    assert bound <= cost + 1e-4 * abs(cost)


def test_winter_street_is_proved_by_round_150_at_a_limit_that_binds():
    result = gridtide.run("winter-street", loss=0.3, transport="memory", reference="never")
    assert result.status == "converged" and result.rounds <= 150
    assert len(result.load_kw) == 96 and sum(result.outcome["homes"].values()) >= 50
    assert result.peak_kw == pytest.approx(190, rel=1e-3)
