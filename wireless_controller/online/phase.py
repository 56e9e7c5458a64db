"""One slot after another: admit, route, allocate power, send."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats, Ints
from wireless_controller.mesh import Mesh
from wireless_controller.offline.design import Design
from wireless_controller.online.queues import Queues
from wireless_controller.power.problem import Solver
from wireless_controller.power.solvers import find_solver
from wireless_controller.progress import Listener, Snapshot, checkpoints
from wireless_controller.radio import Radio

FAST_FADING_DRAWS = 8
_SLOTS_OF_TRAFFIC = 20
_LEAST_BURST_SHARE = 0.1
_SLOTS_OF_BUDGET = 100
_GRAIN_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class OnlineOutcome:
    """Traffic is in nats and has a row a flow. Column b covers `delay_edges[b : b + 2]` slots.

    `rate` and `power` are the means that each link was given and each node spent. `history` holds
    a list for each figure of the progress snapshots, and `slot`.
    """

    slots: int
    offered: Floats
    delivered_by_delay: Floats
    backlog_by_age: Floats
    delay_edges: Ints
    mean_delay_slots: float | None
    rate: Floats
    power: Floats
    link_backlog: Floats
    history: dict[str, list[float]]

    @property
    def delivered(self) -> Floats:
        return np.asarray(self.delivered_by_delay.sum(axis=1))

    @property
    def backlog(self) -> Floats:
        return np.asarray(self.backlog_by_age.sum(axis=1))


class _AdaptivePrices:
    """The design's prices, scaled by each link's queue and by each node's overspending.

    A link's price is the design's when its queue holds the usual amount, and zero when it is
    empty. That is a max-weight rule: a link with a long queue gets more power until it drains.
    """

    def __init__(self, mesh: Mesh, design: Design) -> None:
        usual_backlog = _SLOTS_OF_TRAFFIC * design.capacity + _LEAST_BURST_SHARE * mesh.max_capacity
        # A link that the design prices at zero must still get power when its queue grows.
        least = design.link_price.mean() / 1000 or 1.0
        self._price_per_nat = np.maximum(design.link_price, least) / usual_backlog
        self._power_price, self._budget = design.power_price, mesh.scenario.radio.power_budget
        worth = np.maximum(design.power_price, least * mesh.max_capacity / self._budget)
        self._price_per_debt = worth / (_SLOTS_OF_BUDGET * self._budget)
        self._debt = np.zeros(len(mesh.nodes))

    def at(self, link_backlog: Floats, last_power: Floats) -> tuple[Floats, Floats]:
        self._debt = np.maximum(self._debt + last_power - self._budget, 0.0)
        surcharge = self._price_per_debt * self._debt
        return self._price_per_nat * link_backlog, self._power_price + surcharge


def operate_mesh(
    mesh: Mesh,
    design: Design,
    *,
    seed: int = 0,
    listener: Listener | None = None,
    solver: Solver | None = None,
) -> OnlineOutcome:
    """Run the online phase. `solver` stands in for the one that the scenario names."""
    settings = mesh.scenario.online
    random = np.random.default_rng([seed, 1])
    radio = Radio(mesh, solver or find_solver(mesh.scenario.solver), random)
    draws = FAST_FADING_DRAWS if mesh.scenario.radio.fading == "fast" else 1
    mean = design.admitted * mesh.flow_load * settings.load
    queues = Queues(mesh, design.routes, settings.slots, grain=mean * _GRAIN_SHARE)
    adaptive = _AdaptivePrices(mesh, design)
    width = np.minimum(design.admitted * settings.spread, 2 * mean)
    least = mean - width / 2

    offered = np.zeros(mean.size)
    power: Floats = np.zeros(len(mesh.nodes))
    total_rate, total_power = np.zeros(mesh.sender.size), np.zeros(len(mesh.nodes))
    prices, marks = (design.link_price, design.power_price), checkpoints(settings.slots)
    history: dict[str, list[float]] = defaultdict(list)
    for slot in range(settings.slots):
        arrivals = least + width * random.random(mean.size)
        offered += arrivals
        queues.admit_and_route(slot, arrivals, random)
        if settings.prices == "adaptive":
            prices = adaptive.at(queues.link_backlog, power)
        rate, power = radio.transmit(*prices, draws)
        queues.send(slot, rate)
        total_rate += rate
        total_power += power
        if (done := slot + 1) in marks:
            delivered = float(queues.delivered_by_delay.sum())
            figures = {
                "offered": float(offered.sum()),
                "delivered": delivered,
                "backlog": max(float(offered.sum()) - delivered, 0.0),
                "power": float(total_power.sum() / done),
            }
            for name, value in {"slot": done, **figures}.items():
                history[name].append(value)
            if listener:
                listener(Snapshot(phase="online", done=done, total=settings.slots, figures=figures))

    delivered = history["delivered"][-1]
    return OnlineOutcome(
        slots=settings.slots,
        offered=offered,
        delivered_by_delay=queues.delivered_by_delay,
        backlog_by_age=queues.backlog_by_age(settings.slots),
        delay_edges=queues.delay_edges,
        mean_delay_slots=float(queues.waited.sum() / delivered) if delivered else None,
        rate=total_rate / settings.slots,
        power=total_power / settings.slots,
        link_backlog=queues.link_backlog,
        history=dict(history),
    )
