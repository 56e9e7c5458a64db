"""A battery, whose table states the stays, the trips and the charger's least power."""

from smart_meter.devices.battery import add, variant

__all__ = ["add", "variant"]
