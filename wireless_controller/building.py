"""Turns a scenario into a mesh, and refuses one that makes no physical sense."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.validation import validate
from common.errors import InputError, suggest
from common.files.documents import read_document
from common.files.tables.table import read_table
from common.files.text import named_file
from wireless_controller.mesh import Mesh
from wireless_controller.scenario import (
    EVERY_NODE,
    MAX_FLOWS,
    MAX_LINKS,
    MAX_NODES,
    MeshScenario,
    Node,
    NodeFile,
    Range,
)

_LEAST_DISTANCE_M = 0.01
_SNR_RANGE = (1e-6, 1e15)


def read_mesh(path: Path) -> Mesh:
    document = read_document(path)
    if isinstance(document, dict):
        if "homes" in document or "population" in document:
            raise InputError(f"{path} is a neighbourhood, not a mesh. Use `gridtide run` for it.")
        if not any(str(key).strip().lower() == "name" for key in document):
            document = {**document, "name": path.stem[:200]}
    return build_mesh(document, str(path), path.parent)


def standalone_json(mesh: Mesh) -> bytes:
    """A mesh file with the nodes inline, so that it needs no other."""
    places = zip(mesh.nodes, mesh.position_m.tolist(), strict=True)
    document = mesh.scenario.model_dump(mode="json", by_alias=True, exclude_none=True)
    document["nodes"] = [{"id": name, "x_m": x, "y_m": y} for name, (x, y) in places]
    return json.dumps(document, ensure_ascii=False).encode()


def build_mesh(document: object, source: str = "the mesh", folder: Path = Path()) -> Mesh:
    """`source` names the document in errors, and a table of nodes is looked for in `folder`."""
    scenario = validate(MeshScenario, document, source)
    nodes: Sequence[Node] | NodeFile = scenario.nodes
    if isinstance(nodes, NodeFile):
        nodes = _read_nodes(nodes, folder)
    try:
        return _assemble(scenario, nodes)
    except InputError as error:
        raise InputError(f"{source}, {error}") from None


def with_settings(mesh: Mesh, source: str = "the options", **sections: Any) -> Mesh:
    """The same mesh with another `solver`, or other keys of `offline`, `online` or `meters`.

    A value of None keeps what the scenario says.
    """
    document = mesh.scenario.model_dump(include=set(sections))
    for name, change in sections.items():
        if isinstance(change, Mapping):
            document[name] |= {key: value for key, value in change.items() if value is not None}
        elif change is not None:
            document[name] = change
    scenario = validate(MeshScenario, dict(mesh.scenario) | document, source)
    return replace(mesh, scenario=scenario)


def _read_nodes(spec: NodeFile, folder: Path) -> list[Node]:
    path = named_file(folder, spec.file)
    table = read_table(path, sheet=spec.sheet, encoding=spec.encoding, decimal=spec.decimal)
    if len(table) > MAX_NODES:
        raise InputError(f"{table.name}: {_too_many(len(table), 'nodes', MAX_NODES)}")
    by_position = not table.has_header and len(table.headers) == 3
    columns: Sequence[str | int] = range(3) if by_position else (spec.id, spec.x_m, spec.y_m)
    ids, xs, ys = table.text(columns[0]), table.numbers(columns[1]), table.numbers(columns[2])
    return [
        validate(Node, {"id": name, "x_m": float(x), "y_m": float(y)}, f"{table.name}, row {row}")
        for row, name, x, y in zip(table.row_numbers, ids, xs, ys, strict=True)
    ]


def _too_many(count: int, things: str, limit: int) -> str:
    return f"there are {count:,} {things}, and the limit is {limit:,}. Split or thin the mesh."


def _assemble(scenario: MeshScenario, nodes: Sequence[Node]) -> Mesh:
    index = _index(nodes)
    names, radio = tuple(index), scenario.radio
    position = np.array([(node.x_m, node.y_m) for node in nodes])
    distance = np.linalg.norm(position[:, None] - position, axis=2)
    for first, second in np.argwhere(np.triu(distance < _LEAST_DISTANCE_M, 1))[:1]:
        raise InputError(
            f"nodes: {names[first]!r} and {names[second]!r} are both at "
            f"({position[first, 0]:g}, {position[first, 1]:g}), where the gain between them is "
            f"infinite. Give positions in metres, at least {_LEAST_DISTANCE_M} m apart."
        )
    sender, receiver = _links(scenario, index, distance)
    relative_distance = distance[sender, receiver] / radio.reference_m
    mean_gain = radio.reference_gain * relative_distance**-radio.path_loss_exponent
    noise = np.full(len(names), radio.noise or np.inf)
    if radio.noise is None:
        np.minimum.at(noise, receiver, mean_gain)
    flows = _flows(scenario, index)
    source, destination = np.array(list(flows)).T.copy()
    weight, load = np.array(list(flows.values())).T.copy()
    collector = scenario.collector
    mesh = Mesh(
        scenario=scenario,
        nodes=names,
        position_m=position,
        noise=noise,
        sender=sender,
        receiver=receiver,
        mean_gain=mean_gain,
        source=source,
        destination=destination,
        flow_weight=weight,
        flow_load=load,
        collector=None if collector is None else find_node(collector, index, "collector"),
    )
    for meter, node in scenario.meters.placement.items():
        find_node(node, index, f"meters, placement, {meter!r}")
    _check_connected(mesh, distance)
    _check_signal(mesh)
    return mesh


def _index(nodes: Sequence[Node]) -> dict[str, int]:
    if len(nodes) < 2:
        raise InputError(f"nodes: a mesh needs at least 2 nodes, and this has {len(nodes)}.")
    if len(nodes) > MAX_NODES:
        raise InputError(f"nodes: {_too_many(len(nodes), 'nodes', MAX_NODES)}")
    index: dict[str, int] = {}
    for node in nodes:
        if node.id in index:
            raise InputError(f"nodes: the id {node.id!r} is used twice. Give each node its own.")
        if node.id == EVERY_NODE:
            raise InputError(f"nodes: flows use {EVERY_NODE!r} for every node. Choose another id.")
        index[node.id] = len(index)
    return index


def find_node(name: str, index: Mapping[str, int], place: str) -> int:
    if name not in index:
        raise InputError(f"{place}: there is no node {name!r}. {suggest(name, index)}")
    return index[name]


def _links(scenario: MeshScenario, index: dict[str, int], distance: Floats) -> tuple[Ints, Ints]:
    neighbours: Range | Sequence[Sequence[str]] = scenario.neighbours
    if isinstance(neighbours, Range):
        # The margin keeps a node that is exactly in range from being lost to rounding.
        linked = (distance > 0) & (distance <= neighbours.range_m * (1 + 1e-9))
    else:
        linked = np.zeros(distance.shape, dtype=bool)
        for number, pair in enumerate(neighbours, 1):
            place = f"neighbours entry {number}"
            first, second = (find_node(name, index, place) for name in pair)
            if first == second:
                raise InputError(f"{place}: {pair[0]!r} is paired with itself. Name two nodes.")
            linked[first, second] = linked[second, first] = True
    if (count := int(linked.sum())) > MAX_LINKS:
        raise InputError(f"neighbours: {_too_many(count, 'directed links', MAX_LINKS)}")
    sender, receiver = np.nonzero(linked)
    return sender.copy(), receiver.copy()


def _named_nodes(names: Sequence[str], index: dict[str, int], place: str) -> set[int]:
    named = {find_node(name, index, place) for name in names if name != EVERY_NODE}
    return set(index.values()) if EVERY_NODE in names else named


def _flows(
    scenario: MeshScenario, index: dict[str, int]
) -> dict[tuple[int, int], tuple[float, float]]:
    """The weight and load of each pair of source and destination, in the order of the nodes."""
    flows: dict[tuple[int, int], tuple[float, float]] = {}
    for number, group in enumerate(scenario.flows, 1):
        place = f"flows entry {number}"
        sources = _named_nodes(group.sources, index, place)
        destinations = _named_nodes(group.destinations, index, place)
        pairs = [(start, end) for start in sources for end in destinations if start != end]
        if not pairs:
            raise InputError(f"{place}: {group.sources[0]!r} sends to itself. Name another node.")
        for start, end in pairs:
            if (start, end) in flows:
                names = list(index)
                raise InputError(
                    f"{place}: the flow from {names[start]!r} to {names[end]!r} is already in an "
                    "earlier entry. List each flow once."
                )
            flows[start, end] = group.weight, group.load
        if len(flows) > MAX_FLOWS:
            raise InputError(f"{place}: {_too_many(len(flows), 'flows', MAX_FLOWS)}")
    return dict(sorted(flows.items()))


def _check_connected(mesh: Mesh, distance: Floats) -> None:
    root = mesh.collector or 0
    cut_off = np.isinf(mesh.hops_from(root))
    if cut_off.any():
        gaps = np.where(~cut_off[:, None] & cut_off, distance, np.inf)
        near, far = np.unravel_index(gaps.argmin(), gaps.shape)
        raise InputError(
            f"neighbours: the mesh is disconnected, and {cut_off.sum()} of its {cut_off.size} "
            f"nodes cannot reach {mesh.nodes[root]!r}. The narrowest gap is between "
            f"{mesh.nodes[near]!r} and {mesh.nodes[far]!r}: list them as neighbours, or raise "
            f"range_m to {np.ceil(gaps.min()):g}."
        )


def _check_signal(mesh: Mesh) -> None:
    for power in (mesh.mask.max(), mesh.scenario.radio.power_budget):
        snr = mesh.mean_gain * power / mesh.noise[mesh.receiver]
        for link in np.flatnonzero(~((snr >= _SNR_RANGE[0]) & (snr <= _SNR_RANGE[1])))[:1]:
            start, end = mesh.link_names()[link]
            raise InputError(
                f"radio: at the power {power:g}, the link from {start!r} to {end!r} has a mean "
                f"signal-to-noise ratio of {snr[link]:.3g}, outside {_SNR_RANGE[0]:g} to "
                f"{_SNR_RANGE[1]:g}. Check the units of the positions, gain, noise and power."
            )
