"""The iteration that both methods share: decide at the prices, sample the radio, and average."""

from collections import defaultdict
from typing import Protocol

import numpy as np

from common.basics.arrays import Floats
from wireless_controller.mesh import Mesh
from wireless_controller.offline.backpressure import Backpressure
from wireless_controller.offline.design import Design, Routes, flow_excess
from wireless_controller.offline.economics import objective, power_at
from wireless_controller.offline.shortest_path import ShortestPath
from wireless_controller.power.problem import Solver
from wireless_controller.power.solvers import find_solver
from wireless_controller.progress import Listener, Snapshot, checkpoints
from wireless_controller.radio import Radio

_LAST_STEP_SHARE = 0.1


class Method(Protocol):
    """A routing method: the transport and network layers, and the dual variables (prices)."""

    default_step: float
    link_price: Floats
    power_price: Floats

    def route(self, step: float, routed: Floats) -> tuple[Floats, Floats]:
        """Each flow's rate and each link's capacity. Adds `step` times the routes to `routed`."""

    def reprice(self, step: float, rate_excess: Floats, power_excess: Floats) -> None:
        """Step along the subgradient of the radio's two families of constraints."""

    def network_prices(self) -> tuple[Floats, Floats]:
        """The price of each flow at its source, and of each link's capacity."""


class _WeightedSums:
    """Sums weighted by the step."""

    def __init__(self, mesh: Mesh) -> None:
        self.routed = np.zeros((mesh.sender.size, len(mesh.nodes)))
        self.steps = 0.0
        self._sums: dict[str, Floats | float] = defaultdict(float)

    def add(self, step: float, **values: Floats) -> None:
        self.steps += step
        for name, value in values.items():
            self._sums[name] += step * value

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(self._sums[name] / self.steps)


def design_mesh(
    mesh: Mesh, *, seed: int = 0, listener: Listener | None = None, solver: Solver | None = None
) -> Design:
    """Run the offline phase. `solver` stands in for the one that the scenario names."""
    settings = mesh.scenario.offline
    method: Method = (Backpressure if settings.routing == "backpressure" else ShortestPath)(mesh)
    solver = solver or find_solver(mesh.scenario.solver)
    radio = Radio(mesh, solver, np.random.default_rng([seed, 0]))
    decay = (1 / _LAST_STEP_SHARE - 1) / settings.iterations * (settings.step_rule == "diminishing")
    marks, averages = checkpoints(settings.iterations), _WeightedSums(mesh)
    history: dict[str, list[float]] = defaultdict(list)

    for iteration in range(settings.iterations):
        if iteration == int(settings.burn_in * settings.iterations):
            averages = _WeightedSums(mesh)
        step = (settings.step or method.default_step) / (1 + decay * iteration)
        admitted, capacity = method.route(step, averages.routed)
        power = power_at(mesh, method.power_price)
        rate, power_used = radio.transmit(method.link_price, method.power_price, settings.samples)
        flow_price, capacity_price = method.network_prices()
        averages.add(
            step,
            admitted=admitted,
            capacity=capacity,
            power=power,
            rate=rate,
            power_used=power_used,
            flow_price=flow_price,
            capacity_price=capacity_price,
            link_price=method.link_price,
            power_price=method.power_price,
        )
        method.reprice(step, capacity - rate, power_used - power)
        if (done := iteration + 1) in marks:
            figures = _progress_figures(mesh, averages)
            for name, value in {"iteration": done, **figures}.items():
                history[name].append(value)
            if listener:
                total = settings.iterations
                listener(Snapshot(phase="offline", done=done, total=total, figures=figures))

    return Design(
        admitted=averages["admitted"],
        routes=Routes.from_dense(averages.routed / averages.steps),
        capacity=averages["capacity"],
        power=averages["power"],
        link_price=averages["link_price"],
        power_price=averages["power_price"],
        objective=history["objective"][-1],
        violation=history["violation"][-1],
        history=dict(history),
    )


def _progress_figures(mesh: Mesh, averages: _WeightedSums) -> dict[str, float]:
    """The objective and violation of the averages, and the mean of each family of prices."""
    routes = Routes.from_dense(averages.routed / averages.steps)
    excesses = [
        flow_excess(mesh, averages["admitted"], routes),
        routes.link_load(mesh) - averages["capacity"],
        averages["capacity"] - averages["rate"],
        averages["power_used"] - averages["power"],
    ]
    norms = [np.linalg.norm(np.maximum(excess, 0.0)) for excess in excesses]
    prices = ("flow_price", "capacity_price", "link_price", "power_price")
    return {
        "objective": objective(mesh, averages["admitted"], averages["power"]),
        "violation": float(np.linalg.norm(norms)),
        "network_violation": float(np.linalg.norm(norms[:2])),
        **{name: float(averages[name].mean()) for name in prices},
    }
