"""A battery, whose table states the stays and the trips. A least power is relaxed."""

from gridtide.observer.reference.devices.battery import model

__all__ = ["model"]
