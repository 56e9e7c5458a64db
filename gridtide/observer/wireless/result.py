"""A finished run of a mesh as plain data, and its summary text."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from common.basics.wording import count
from wireless_controller.mesh import Mesh
from wireless_controller.meter_loss import node_loss
from wireless_controller.offline.design import Design
from wireless_controller.online.phase import OnlineOutcome

FORMAT = 1
_WORRYING_VIOLATION_SHARE = 0.02
_WORRYING_GROWTH = 1.25


@dataclass(frozen=True, eq=False)
class MeshRun:
    mesh: Mesh
    design: Design
    outcome: OnlineOutcome
    seed: int

    @cached_property
    def result(self) -> dict[str, Any]:
        """What result.json holds."""
        mesh, design, outcome = self.mesh, self.design, self.outcome
        settings, backlog = mesh.scenario.online, outcome.history["backlog"]
        quarter = max(len(backlog) // 4, 1)
        half = max(len(backlog) // 2, 1)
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
                "backlog_second_quarter": float(np.mean(backlog[half - quarter : half])),
                "backlog_last_quarter": float(np.mean(backlog[-quarter:])),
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
        mesh, design, outcome = self.mesh, self.design, self.outcome
        paths = {} if mesh.collector is None else node_loss(mesh, design, outcome)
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

    def relayed_nodes(self) -> list[dict[str, Any]]:
        """The nodes that can hold a meter, except the collector."""
        return [node for node in self.result["nodes"] if "up" in node and node["up"]["hops"]]

    def online_title(self) -> str:
        online = self.mesh.scenario.online
        return f"Online: {online.slots:,} slots at load {online.load:g}, {online.prices} prices"

    def description(self) -> str:
        mesh, radio = self.mesh, self.mesh.scenario.radio
        numbers = len(mesh.nodes), mesh.sender.size, mesh.source.size, radio.tones
        parts = map(count, numbers, ("node", "link", "flow", "tone"))
        return f"{', '.join(parts)}, {radio.fading} fading"

    def offline_summary(self) -> dict[str, str]:
        offline = self.result["offline"]
        return {
            "Objective": f"{offline['objective']:,.2f} nats",
            "Violation": f"{offline['violation']:.2g}",
            "Sum rate": f"{offline['sum_rate']:.3g} nats a slot",
            "Power, all nodes": f"{offline['power']:.3g}",
        }

    def online_summary(self) -> dict[str, str]:
        online = self.result["online"]
        offered, delay = online["offered"], online["mean_delay_slots"]
        return {
            "Offered": f"{offered:,.0f} nats",
            "Delivered": f"{online['delivered'] / offered:.2%}" if offered else "nothing",
            "Backlog": f"{online['backlog']:,.1f} nats",
            "Mean delay": "unknown" if delay is None else f"{delay:,.1f} slots",
            "Power, all nodes": f"{online['power']:.3g}",
        }

    def backlog_trend(self) -> str:
        online = self.result["online"]
        return (
            f"The backlog averaged {online['backlog_second_quarter']:,.1f} nats in the second "
            f"quarter of the run and {online['backlog_last_quarter']:,.1f} in the last."
        )

    def warnings(self) -> list[str]:
        offline, online, found = self.result["offline"], self.result["online"], []
        size = np.linalg.norm([*self.design.capacity, *self.design.power])
        if offline["violation"] > _WORRYING_VIOLATION_SHARE * size:
            found.append(
                "The design breaks its constraints noticeably, so its objective flatters it. Raise "
                "--iterations, or lower utility.min_rate if the mesh cannot carry that."
            )
        if online["backlog_last_quarter"] > _WORRYING_GROWTH * online["backlog_second_quarter"]:
            remedy = "use adaptive prices" if online["prices"] == "stored" else "run more --slots"
            found.append(f"The backlog was still growing at the end. Lower --load, or {remedy}.")
        return found


def _rows(ends: list[tuple[str, str]], **columns: Any) -> list[dict[str, Any]]:
    return [
        {"from": start, "to": end, **{name: float(values[row]) for name, values in columns.items()}}
        for row, (start, end) in enumerate(ends)
    ]
