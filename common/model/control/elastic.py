"""An elastic device has no state. Power that a limit denies it counts only as discomfort."""

import numpy as np

from common.basics.arrays import Floats
from common.model.control.base import Controller, on_or_off
from common.model.devices.elastic import Elastics


class ElasticController(Controller[Elastics]):
    def towards(self, slot: int, kw: Floats, target_kw: Floats) -> Floats:
        allowed_kw = on_or_off(super().towards(slot, kw, target_kw), self.table.min_kw)
        return np.asarray(np.minimum(kw, allowed_kw))


CONTROLLER = ElasticController
