"""What `feeder.js` draws in reports and the dashboard: a feeder's layout and data. NaN is a gap."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from common.basics.arrays import Floats, Ints
from common.grid.feeder.circuit import CABLE, Circuit
from common.scenario.document import Scenario
from gridtide.observer.analysis.baselines import Baseline
from gridtide.observer.report.page import plot_text
from gridtide.observer.report.slots import slot_axis
from gridtide.observer.report.summary_text import BASELINES

if TYPE_CHECKING:
    from common.grid.feeder.ac_flow import AcFlow

# The least width of a branch in the tree, as a share of the longest path.
_SHORTEST = 0.04
# Junctions times slots. A larger feeder is drawn in fewer slots, those nearest to its limits.
_MOST_VALUES = 30_000
_FEWEST_SLOTS = 2
_HOMES_NAMED = 4


def feeder_layout(circuit: Circuit, buses: Ints, node_of: Ints) -> dict[str, Any]:
    """Where each of `Circuit.junctions` is drawn: at its own coordinates, or else in a tree."""
    live = np.flatnonzero(node_of >= 0)
    # A junction stands for a chain of buses. The parent of its first bus is the junction above.
    above = circuit.parent[live[np.unique(node_of[live], return_index=True)[1]]]
    parent = np.where(above < 0, -1, node_of[above])
    in_metres = bool(np.isfinite(circuit.length_m[live]).all())
    ohms = circuit.series_ohm[:, 1].real * (circuit.kind == CABLE)
    length = np.bincount(node_of[live], (circuit.length_m if in_metres else ohms)[live])
    distance = _from_the_source(parent, length.astype(float))
    position = circuit.position
    mapped = np.isfinite(position[live]).all() and np.ptp(position[live], axis=0).any()
    if mapped:
        position = (position - position[live].min(axis=0)) / np.ptp(position[live], axis=0).max()
        paths = [[position[bus]] if bus >= 0 else [] for bus in above.tolist()]
        for bus in live.tolist():
            paths[node_of[bus]].append(position[bus])
    else:
        paths = _tree(parent, np.maximum(length, _SHORTEST * (distance.max() or 1)))
    return {
        "to_scale": bool(mapped),
        "parent": parent.tolist(),
        "kind": circuit.kind[buses].tolist(),
        "path": [np.round(path, 5).tolist() for path in paths],
        "distance": distance.round(4).tolist(),
        "distance_unit": "m" if in_metres else "ohms",
    }


def _from_the_source(parent: Ints, length: Floats) -> Floats:
    distance = length.copy()
    for node, above in enumerate(parent.tolist()):
        if above >= 0:
            distance[node] += distance[above]
    return distance


def _tree(parent: Ints, length: Floats) -> list[list[Any]]:
    """A node's first branch runs straight on, and each later one starts a line further down."""
    x = _from_the_source(parent, length)
    y = -np.cumsum((parent != np.arange(len(parent)) - 1) | (parent < 0))
    return [
        [(x[above], y[above]), (x[above], y[node]), (x[node], y[node])]
        if above >= 0
        else [(x[node], y[node])]
        for node, above in enumerate(parent.tolist())
    ]


class FeederView:
    """Caches the layout and the baselines' power flows, which stay the same during a run."""

    def __init__(self, scenario: Scenario) -> None:
        network = scenario.supply.network
        assert network is not None and network.feeder is not None
        self._network, self._feeder = network, network.feeder
        feeder, circuit, grid = network.feeder, network.feeder.circuit, scenario.grid
        self._buses, self._node_of = circuit.junctions(np.asarray(feeder.loaded.any(axis=1)))
        self._flows: dict[str, AcFlow] = {}
        buses = self._buses.tolist()
        self._fixed = feeder_layout(circuit, self._buses, self._node_of) | {
            "bus": [plot_text(circuit.bus_names[bus]) for bus in buses],
            "homes": self._homes_at_nodes(scenario),
            "terminals": feeder.terminals[buses].tolist(),
            "limits": [feeder.min_voltage_pu, feeder.max_voltage_pu, feeder.max_loading],
            "slot_labels": list(grid.labels),
            "slot_axis": slot_axis(grid),
        }

    def data(
        self, zone_kw: Floats, zone_price: Floats, baselines: Mapping[str, Baseline]
    ) -> dict[str, Any]:
        """The run's loads and prices are [zone, slot]."""
        for name, baseline in baselines.items():
            if name not in self._flows and baseline.zone_kw is not None:
                self._flows[name] = self._flow(baseline.zone_kw)
        own = self._flow(zone_kw)
        slots = self._slots_to_draw(own)
        price = np.full((len(self._buses), zone_price.shape[1]), np.nan)
        nodes = self._node_of[self._feeder.point_bus[self._network.point_of_zone]]
        np.fmax.at(price, nodes, zone_price)
        flows = {"This run": own} | {BASELINES[name]: flow for name, flow in self._flows.items()}
        return self._fixed | {
            "slots": slots.tolist(),
            "price": price.T[slots].round(5).tolist(),
            "schedules": [self._schedule(title, flow, slots) for title, flow in flows.items()],
        }

    def _flow(self, zone_kw: Floats) -> "AcFlow":
        return self._feeder.ac_flow(self._network.point_kw(zone_kw))

    def _extremes(self, flow: "AcFlow") -> Floats:
        """[3, slot]: the homes' lowest and highest voltage, and the highest loading."""
        homes_pu = flow.voltage_pu[:, self._feeder.terminals]
        return np.array([homes_pu.min(axis=1), homes_pu.max(axis=1), flow.loading.max(axis=1)])

    def _slots_to_draw(self, flow: "AcFlow") -> Ints:
        feeder, (low, high, loading) = self._feeder, self._extremes(flow)
        room_pu = np.minimum(low - feeder.min_voltage_pu, feeder.max_voltage_pu - high)
        room = np.minimum(10 * room_pu, feeder.max_loading - loading)
        return np.sort(np.argsort(room)[: max(_MOST_VALUES // len(self._buses), _FEWEST_SLOTS)])

    def _schedule(self, title: str, flow: "AcFlow", slots: Ints) -> dict[str, Any]:
        live = np.flatnonzero(self._node_of >= 0)
        starts = np.unique(self._node_of[live], return_index=True)[1]
        loading = np.maximum.reduceat(flow.loading[slots][:, live], starts, axis=1)
        return {
            "title": title,
            "extremes": self._extremes(flow).round(7).tolist(),
            "voltage_pu": flow.voltage_pu[slots][:, self._buses].round(4).tolist(),
            "loading": loading.round(4).tolist(),
        }

    def _homes_at_nodes(self, scenario: Scenario) -> list[str]:
        node = self._node_of[self._feeder.point_bus[self._feeder.point]]
        ends = np.bincount(node, minlength=len(self._buses)).cumsum()
        texts = []
        for homes in np.split(np.argsort(node, kind="stable"), ends[:-1]):
            named = ", ".join(scenario.homes.names[int(home)] for home in homes[:_HOMES_NAMED])
            more = len(homes) - _HOMES_NAMED
            texts.append(plot_text(named) + (f" and {more:,} more" if more > 0 else ""))
        return texts
