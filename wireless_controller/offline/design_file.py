"""A design as a JSON document, with nodes, links and flows called by their names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from common.basics.validation import Name, Spec, validate
from common.basics.versions import refuse_newer
from common.errors import InputError
from common.files.documents import read_document
from wireless_controller.mesh import Mesh
from wireless_controller.offline.design import Design, Routes

FORMAT = 1
_KIND = "mesh design"
_Amount = Annotated[float, Field(ge=0, le=1e150)]


class _Ends(Spec):
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")


class _Flow(_Ends):
    rate: _Amount


class _Link(_Ends):
    capacity: _Amount
    price: _Amount
    rate_by_destination: dict[Name, _Amount]


class _Node(Spec):
    id: Name
    power: _Amount
    price: _Amount


class _DesignFile(Spec):
    format: Annotated[int, Field(ge=1)]
    kind: Literal["mesh design"]
    mesh: Name
    fingerprint: str
    objective: float
    violation: _Amount
    nodes: list[_Node]
    links: list[_Link]
    flows: list[_Flow]
    history: dict[str, list[float]]


def design_document(mesh: Mesh, design: Design) -> dict[str, Any]:
    routed: list[dict[str, float]] = [{} for _ in mesh.sender]
    routes = design.routes
    for link, destination, rate in zip(routes.link, routes.destination, routes.rate, strict=True):
        routed[link][mesh.nodes[destination]] = float(rate)
    nodes = zip(mesh.nodes, design.power.tolist(), design.power_price.tolist(), strict=True)
    capacities, prices = design.capacity.tolist(), design.link_price.tolist()
    links = zip(mesh.link_names(), capacities, prices, routed, strict=True)
    flows = zip(mesh.flow_names(), design.admitted.tolist(), strict=True)
    return {
        "format": FORMAT,
        "kind": _KIND,
        "mesh": mesh.scenario.name,
        "fingerprint": mesh.fingerprint(),
        "objective": design.objective,
        "violation": design.violation,
        "nodes": [{"id": name, "power": power, "price": price} for name, power, price in nodes],
        "links": [
            {"from": a, "to": b, "capacity": capacity, "price": price, "rate_by_destination": rates}
            for (a, b), capacity, price, rates in links
        ],
        "flows": [{"from": a, "to": b, "rate": rate} for (a, b), rate in flows],
        "history": design.history,
    }


def read_design(path: Path, mesh: Mesh) -> Design:
    document, source = read_document(path), str(path)
    if not isinstance(document, dict) or document.get("kind") != _KIND:
        raise InputError(
            f"{source} is not a mesh design. Name the design.json that `gridtide wireless --out` "
            "wrote."
        )
    refuse_newer(document, FORMAT, source)
    saved = validate(_DesignFile, document, source)
    if saved.fingerprint != mesh.fingerprint():
        raise InputError(
            f"{source} was designed for {saved.mesh!r} with other nodes, radio, flows or utilities "
            f"than {mesh.scenario.name!r} has now. Run without --design to design it again."
        )
    index = {name: number for number, name in enumerate(mesh.nodes)}
    intact = {
        "nodes": tuple(node.id for node in saved.nodes) == mesh.nodes,
        "links": _ends(saved.links) == mesh.link_names()
        and all(link.rate_by_destination.keys() <= index.keys() for link in saved.links),
        "flows": _ends(saved.flows) == mesh.flow_names(),
        "history": len({len(values) for values in saved.history.values()}) <= 1,
    }
    for part in (part for part, whole in intact.items() if not whole):
        raise InputError(
            f"{source}, {part}: entries are missing, added or out of order. "
            "Run without --design to design the mesh again."
        )
    routed = np.zeros((len(saved.links), len(index)))
    for number, link in enumerate(saved.links):
        for destination, rate in link.rate_by_destination.items():
            routed[number, index[destination]] = rate
    return Design(
        admitted=np.array([flow.rate for flow in saved.flows]),
        routes=Routes.from_dense(routed),
        capacity=np.array([link.capacity for link in saved.links]),
        power=np.array([node.power for node in saved.nodes]),
        link_price=np.array([link.price for link in saved.links]),
        power_price=np.array([node.price for node in saved.nodes]),
        objective=saved.objective,
        violation=saved.violation,
        history=saved.history,
    )


def _ends(entries: Sequence[_Ends]) -> list[tuple[str, str]]:
    return [(entry.start, entry.end) for entry in entries]
