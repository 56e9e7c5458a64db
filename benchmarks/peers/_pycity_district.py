"""pycity_scheduling's exchange ADMM. It runs in that package's environment, without Gridtide.

The district minimises the sum of its load's squares, and the buildings have no aim of their own.
For each rho, it saves the cars' schedules and the time, round by round.
"""

import sys
from pathlib import Path

import numpy as np
from pycity_scheduling import classes
from pycity_scheduling.algorithms import ExchangeADMM
from pycity_scheduling.solvers import IPOPT_SOLVER

# A building with no heating has redundant equalities, which Ipopt refuses unless it drops them.
OPTIONS = {"solve": {"options": {"dependency_detector": "mumps"}}}


class Car(classes.DeferrableLoad):
    """Keeps each round's schedule, where the algorithm keeps only the last."""

    plans_kw: list[np.ndarray]

    def update_schedule(self) -> None:
        super().update_schedule()
        self.plans_kw.append(self.p_el_schedule.copy())


folder, rounds = Path(sys.argv[1]), int(sys.argv[2])
homes = np.load(folder / "homes.npz")
timer = classes.Timer(step_size=3600, op_horizon=homes["window"].shape[1])
environment = classes.Environment(timer, classes.Weather(timer), classes.Prices(timer))
for rho in sys.argv[3:]:
    district, cars = classes.CityDistrict(environment, objective="peak-shaving"), []
    for home, window in enumerate(homes["window"].astype(int)):
        car = Car(environment, homes["max_kw"][home], homes["energy_kwh"][home], window)
        car.plans_kw = []
        cars.append(car)
        apartment = classes.Apartment(environment)
        apartment.addEntity(classes.FixedLoad(environment, demand=homes["base_load_kw"][home]))
        apartment.addEntity(car)
        building = classes.Building(environment, objective="none")
        building.addMultipleEntities([apartment, classes.BuildingEnergySystem(environment)])
        district.addEntity(building, position=[0, home])
    results = ExchangeADMM(
        district,
        IPOPT_SOLVER,
        OPTIONS,
        rho=float(rho),
        eps_primal=0,
        eps_dual=0,
        max_iterations=rounds,
    ).solve()
    np.savez(
        folder / f"{rho}.npz",
        plans_kw=np.stack([car.plans_kw for car in cars], axis=1),
        times_s=results["times"],
        parallel_s=np.cumsum([max(nodes.values()) for nodes in results["distributed_times"]]),
    )
