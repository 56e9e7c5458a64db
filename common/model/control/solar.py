"""Panels give all that the sun brings, unless the plan curtails them."""

from typing import ClassVar

import numpy as np

from common.basics.arrays import Floats
from common.model.control.base import Controller
from common.model.devices.solar import SolarPanels

# A plan that uses this share of the forecast output or more does not curtail.
_ALL = 0.999


class SolarController(Controller[SolarPanels]):
    FORECASTS: ClassVar = {"solar": "output_kw"}
    GENERATES = True

    def setpoints(self, task: SolarPanels, plan_kw: Floats) -> Floats:
        return np.where(-plan_kw >= _ALL * task.output_kw - 1e-6, np.nan, plan_kw)

    def wanted_kw(self, slot: int, setpoint: Floats) -> Floats:
        return np.asarray(np.minimum(np.fmax(setpoint, -self.table.output_kw[:, slot]), 0))

    def towards(self, slot: int, kw: Floats, target_kw: Floats) -> Floats:
        return np.asarray(np.clip(target_kw, -self.table.output_kw[:, slot], 0))


CONTROLLER = SolarController
