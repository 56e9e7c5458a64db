"""A mesh's design and operation, and the figures and sentences that summarise them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from common.basics.wording import count
from wireless_controller.mesh import Mesh
from wireless_controller.meter_loss import PathLoss, node_loss
from wireless_controller.offline.design import Design
from wireless_controller.online.phase import OnlineOutcome

FORMAT = 1
_WORRYING_VIOLATION_SHARE = 0.02
_WORRYING_GROWTH = 1.25


class RelayedNode(NamedTuple):
    name: str
    up: PathLoss
    down: PathLoss


@dataclass(frozen=True, eq=False)
class MeshRun:
    mesh: Mesh
    design: Design
    outcome: OnlineOutcome
    seed: int

    @cached_property
    def paths(self) -> Mapping[str, Sequence[PathLoss]]:
        """The paths up and down of each node that can hold a meter."""
        has_meters = self.mesh.collector is not None
        return node_loss(self.mesh, self.design, self.outcome) if has_meters else {}

    @cached_property
    def quarter_backlogs(self) -> tuple[float, float]:
        """The mean backlog in the second quarter of the run, and in the last."""
        backlog = self.outcome.history["backlog"]
        quarter, half = max(len(backlog) // 4, 1), max(len(backlog) // 2, 1)
        return float(np.mean(backlog[half - quarter : half])), float(np.mean(backlog[-quarter:]))

    @cached_property
    def result(self) -> dict[str, Any]:
        """What result.json holds."""
        mesh, design, outcome = self.mesh, self.design, self.outcome
        settings = mesh.scenario.online
        return {
            "format": FORMAT,
            "mesh": mesh.scenario.name,
            "seed": self.seed,
            "solver": mesh.scenario.solver,
            "offline": {
                "objective": design.objective,
                "violation": design.violation,
                "sum_rate": float(design.admitted.sum()),
                "power": float(design.power.sum()),
            },
            "online": {
                "slots": outcome.slots,
                "load": settings.load,
                "prices": settings.prices,
                "offered": float(outcome.offered.sum()),
                "delivered": float(outcome.delivered.sum()),
                "backlog": float(outcome.backlog.sum()),
                "backlog_second_quarter": self.quarter_backlogs[0],
                "backlog_last_quarter": self.quarter_backlogs[1],
                "mean_delay_slots": outcome.mean_delay_slots,
                "power": float(outcome.power.sum()),
            },
            "nodes": self._nodes(),
            "links": _rows(
                mesh.link_names(),
                capacity=design.capacity,
                price=design.link_price,
                online_rate=outcome.rate,
                backlog=outcome.link_backlog,
            ),
            "flows": _rows(
                mesh.flow_names(),
                rate=design.admitted,
                offered=outcome.offered,
                delivered=outcome.delivered,
                backlog=outcome.backlog,
            ),
        }

    def _nodes(self) -> list[dict[str, Any]]:
        mesh, design, outcome, paths = self.mesh, self.design, self.outcome, self.paths
        return [
            {
                "id": name,
                "power": float(design.power[node]),
                "price": float(design.power_price[node]),
                "online_power": float(outcome.power[node]),
                **{
                    direction: {**asdict(path), "loss": path.loss}
                    for direction, path in zip(("up", "down"), paths.get(name, ()), strict=False)
                },
            }
            for node, name in enumerate(mesh.nodes)
        ]

    def relayed_nodes(self) -> list[RelayedNode]:
        """The nodes that can hold a meter, except the collector."""
        paths = self.paths
        nodes = (RelayedNode(name, *paths[name]) for name in self.mesh.nodes if name in paths)
        return [node for node in nodes if node.up.hops]

    def online_title(self) -> str:
        online = self.mesh.scenario.online
        return f"Online: {online.slots:,} slots at load {online.load:g}, {online.prices} prices"

    def description(self) -> str:
        mesh, radio = self.mesh, self.mesh.scenario.radio
        numbers = len(mesh.nodes), mesh.sender.size, mesh.source.size, radio.tones
        parts = map(count, numbers, ("node", "link", "flow", "tone"))
        return f"{', '.join(parts)}, {radio.fading} fading"

    def offline_summary(self) -> dict[str, str]:
        design = self.design
        return {
            "Objective": f"{design.objective:,.2f} nats",
            "Violation": f"{design.violation:.2g}",
            "Sum rate": f"{design.admitted.sum():.3g} nats a slot",
            "Power, all nodes": f"{design.power.sum():.3g}",
        }

    def online_summary(self) -> dict[str, str]:
        online = self.outcome
        offered, delay = online.offered.sum(), online.mean_delay_slots
        return {
            "Offered": f"{offered:,.0f} nats",
            "Delivered": f"{online.delivered.sum() / offered:.2%}" if offered else "nothing",
            "Backlog": f"{online.backlog.sum():,.1f} nats",
            "Mean delay": "unknown" if delay is None else f"{delay:,.1f} slots",
            "Power, all nodes": f"{online.power.sum():.3g}",
        }

    def backlog_trend(self) -> str:
        second, last = self.quarter_backlogs
        return (
            f"The backlog averaged {second:,.1f} nats in the second "
            f"quarter of the run and {last:,.1f} in the last."
        )

    def warnings(self) -> list[str]:
        (second, last), found = self.quarter_backlogs, []
        size = np.linalg.norm([*self.design.capacity, *self.design.power])
        if self.design.violation > _WORRYING_VIOLATION_SHARE * size:
            found.append(
                "The design breaks its constraints noticeably, so its objective is too high. Raise "
                "--iterations, or lower utility.min_rate if the mesh cannot carry that."
            )
        if last > _WORRYING_GROWTH * second:
            stored = self.mesh.scenario.online.prices == "stored"
            remedy = "use adaptive prices" if stored else "run more --slots"
            found.append(f"The backlog was still growing at the end. Lower --load, or {remedy}.")
        return found


def _rows(ends: list[tuple[str, str]], **columns: Any) -> list[dict[str, Any]]:
    return [
        {"from": start, "to": end, **{name: float(values[row]) for name, values in columns.items()}}
        for row, (start, end) in enumerate(ends)
    ]
