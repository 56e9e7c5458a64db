"""The data that `feeder.js` draws, in the report and on the dashboard. NaN is a gap."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from common.basics.arrays import Floats, Ints
from common.scenario.document import Scenario
from gridtide.observer.analysis.baselines import Baseline
from gridtide.observer.analysis.feeder_layout import feeder_layout
from gridtide.observer.report.page import plot_text
from gridtide.observer.report.slots import slot_axis
from gridtide.observer.report.summary_text import BASELINES

if TYPE_CHECKING:
    from common.grid.feeder.ac_flow import AcFlow

# Junctions times slots. A larger feeder is drawn in fewer slots, those nearest to its limits.
_MOST_VALUES = 30_000
_FEWEST_SLOTS = 2
_HOMES_NAMED = 4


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
