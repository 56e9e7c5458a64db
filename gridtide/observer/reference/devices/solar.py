from common.model.devices.solar import SolarPanels
from gridtide.observer.reference.devices.base import Model, variables_where


def model(devices: SolarPanels, hours: float) -> Model:
    sunny = devices.output_kw > 0
    power, kw, _ = variables_where(sunny)
    return Model(kw, [power <= 0, power >= -devices.output_kw[sunny]])
