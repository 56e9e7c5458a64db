from common.model.devices.deferrable import Deferrables
from observer.reference.devices.base import Model, summing, variables_where


def model(devices: Deferrables, hours: float) -> Model:
    power, kw, row = variables_where(devices.window)
    energy_kwh = hours * summing(row, len(devices)) @ power
    limits = [power >= devices.floor_kw()[row], power <= devices.max_kw[row]]
    return Model(kw, [*limits, energy_kwh == devices.energy_kwh])
