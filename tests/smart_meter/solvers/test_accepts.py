"""A solver refuses a home that has anything it does not model."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest

from common.errors import GridtideError
from common.model.connection import Connections
from common.model.devices.deferrable import Deferrables
from common.scenario.document import build_scenario
from gridtide.observer.reference.central import solve_central
from smart_meter.solvers.batch_qp import BatchQpHomes
from smart_meter.solvers.closed_form import ClosedFormHomes
from smart_meter.solvers.on_off.alone import schedule_alone
from smart_meter.solvers.on_off.homes import OnOffHomes
from smart_meter.solvers.scheduler import Scheduler

CAR = {"kind": "deferrable", "energy_kwh": 4, "max_kw": 2}
HOMES = {
    "car": [CAR],
    "two-cars": [CAR, CAR | {"name": "van"}],
    "on-off": [CAR | {"min_kw": 1, "interruptible": True}],
}


@pytest.fixture
def scenario():
    homes = [{"id": name, "devices": devices} for name, devices in HOMES.items()]
    return build_scenario({"supply": {"cost": {"quadratic": 0.1}}, "homes": homes})


@pytest.mark.parametrize(
    ("solver", "accepted"),
    [(ClosedFormHomes, [1, 0, 0]), (BatchQpHomes, [1, 1, 0]), (OnOffHomes, [0, 0, 1])],
)
def test_each_solver_takes_its_homes_and_refuses_the_rest(scenario, solver, accepted):
    assert solver.accepts(scenario.homes).tolist() == accepted
    refused = accepted.index(0)
    with pytest.raises(GridtideError, match=repr(list(HOMES)[refused])):
        solver(scenario.homes, np.array([refused]))


def test_a_new_limit_of_the_connection_is_refused_where_it_is_used(scenario):
    @dataclass(frozen=True)
    class Ramped(Connections):
        NEUTRAL: ClassVar = {**Connections.NEUTRAL, "ramp_kw": np.inf}
        ramp_kw: np.ndarray

    ramp_kw = np.full(scenario.homes.base_load_kw.shape, np.inf)
    connection = Ramped(**scenario.homes.connection.columns(), ramp_kw=ramp_kw)
    homes = replace(scenario.homes, connection=connection)
    assert Scheduler(homes).plan_kw.sum(axis=1) == pytest.approx(4)
    ramp_kw[0, 5] = 1
    for solve in (
        lambda: Scheduler(homes),
        lambda: schedule_alone(homes, scenario.supply, "auto"),
        lambda: solve_central(scenario.supply, homes),
    ):
        with pytest.raises(GridtideError, match="'car' has a device, limit or charge"):
            solve()


def test_the_closed_form_leaves_a_new_key_of_a_device_to_the_general_solver(scenario):
    @dataclass(frozen=True)
    class Ramped(Deferrables):
        NEUTRAL: ClassVar = {**Deferrables.NEUTRAL, "ramp_cost": 0}
        ramp_cost: np.ndarray

    for ramp_cost in (0, 1):
        table = Ramped(
            *scenario.homes.tables["deferrable"].columns().values(), np.full(4, ramp_cost)
        )
        homes = replace(scenario.homes, tables={"deferrable": table})
        assert ClosedFormHomes.accepts(homes)[0] == (ramp_cost == 0)
