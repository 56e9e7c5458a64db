"""A made-up kind of device. It has a state, a quadratic cost on it, and series in other units.

T[t] = 0.8 * T[t-1] + 0.2 * outdoor_c[t] - h * cop[t] * p[t],  at a cost of h * spoilage * T[t]^2
"""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np

from common.model.devices.base import DeviceSpec, DeviceTable, State, Trajectory
from common.values.forms import DrawnNumber, DrawnSeries, Measures


@dataclass(frozen=True)
class ColdStores(DeviceTable):
    STATES = (State("temperature_c", "C", initial="initial_c"),)
    COST_PARAMETERS: ClassVar = {"spoilage": "spoilage"}

    initial_c: np.ndarray
    max_c: np.ndarray
    min_kw: np.ndarray
    spoilage: np.ndarray
    outdoor_c: np.ndarray
    cop: np.ndarray
    window: np.ndarray

    def faults(self, slot_hours):
        return self.negative("spoilage", "cop")

    def power_range_kw(self):
        return 0.0 * self.window, 2.0 * self.window

    def resting_kw(self, slot_hours):
        return 1.0 * self.window

    def discrete(self):
        return self.min_kw > 0

    def trajectory(self, state, kw, slot_hours):
        values, now = np.empty(kw.shape), self.initial_c
        for slot, change in enumerate((0.2 * self.outdoor_c - slot_hours * self.cop * kw).T):
            now = values[:, slot] = 0.8 * now + change
        return Trajectory(values, -10.0, self.max_c[:, None], slot_hours * self.cop)

    def discomfort(self, kw, slot_hours):
        temperature_c = self.trajectory(self.STATES[0], kw, slot_hours).values
        return slot_hours * self.spoilage * (temperature_c**2).sum(axis=1)


class ColdStoreSpec(DeviceSpec):
    kind: Literal["cold_store"]
    initial_c: DrawnNumber
    max_c: DrawnNumber
    min_kw: DrawnNumber = 0.0
    spoilage: DrawnNumber
    outdoor_c: Annotated[DrawnSeries, Measures("temperature")]
    cop: Annotated[DrawnSeries, Measures("number")]

    def table(self, sampler):
        numbers = (
            sampler.number(self, key) for key in ("initial_c", "max_c", "min_kw", "spoilage")
        )
        series = (sampler.series(self, key) for key in ("outdoor_c", "cop"))
        return ColdStores(*numbers, *series, sampler.window(None))


SPEC, TABLE = ColdStoreSpec, ColdStores
