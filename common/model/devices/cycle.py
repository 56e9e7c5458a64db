"""A device that runs a fixed profile once, unbroken, from a start of its choice: a washer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from common.basics.arrays import Floats, Ints, Mask
from common.basics.validation import Many, Number
from common.errors import InfeasibleError
from common.model.columns import Fault
from common.model.devices.base import SLACK, DeviceSpec, DeviceTable
from common.model.devices.opening import opening_slot
from common.values.forms import Window
from common.values.sampler import Sampler


@dataclass(frozen=True)
class Cycles(DeviceTable):
    PRESENCE = "starts"
    FUSE_PRIORITY = 1

    profile_kw: Floats
    """The power in each slot after the start, padded with zeros to the horizon's length."""
    length: Ints
    starts: Mask
    """The slots from which the whole profile fits in the window."""

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from self.negative("profile_kw")
        yield Fault(
            self.starts.sum(axis=1) == 0,
            lambda row: (
                f"its {self.length[row]} slots ({self.length[row] * slot_hours:g} h) fit in no "
                "unbroken part of its window that lies in the horizon. Widen the window or the "
                "horizon. `profile_kw` has one value for each slot."
            ),
            InfeasibleError,
        )

    def kw_from(self, start_shares: Floats) -> Floats:
        """The power of each cycle, started in each slot with the given share."""
        kw = np.zeros(self.starts.shape)
        slots = self.starts.shape[1]
        for lag in range(min(int(self.length.max()), slots)):
            kw[:, lag:] += start_shares[:, : slots - lag] * self.profile_kw[:, lag, None]
        return kw

    def power_range_kw(self) -> tuple[Floats, Floats]:
        reach_kw = self.kw_from(self.starts.astype(float))
        return np.zeros_like(reach_kw), np.minimum(reach_kw, self.profile_kw.max(axis=1)[:, None])

    def resting_kw(self, slot_hours: float) -> Floats:
        return self.kw_from(self.starts / self.starts.sum(axis=1, keepdims=True))

    def uncoordinated_kw(self, slot_hours: float) -> Floats:
        """It starts when its window opens."""
        slots = self.starts.shape[1]
        start = opening_slot(self.starts, np.clip(slots - self.length, 0, slots - 1))
        return self.kw_from(self.starts * 1.0 * (np.arange(slots) == start[:, None]))

    def held_to(self, kw: Floats, allowed_kw: Floats, slot_hours: float) -> Floats:
        """It waits for the next start at which its whole profile fits, if there is one."""
        fitting, slots = self.starts.copy(), np.arange(kw.shape[1])
        for lag in range(min(int(self.length.max()), len(slots))):
            room_kw = allowed_kw[:, lag:] + SLACK
            fitting[:, : len(slots) - lag] &= self.profile_kw[:, lag, None] <= room_kw
        wanted = (kw > 0).argmax(axis=1) - (self.profile_kw > 0).argmax(axis=1)
        start = np.where(fitting, (slots - wanted[:, None]) % len(slots), np.inf).argmin(axis=1)
        waits = (kw > allowed_kw + SLACK).any(axis=1) & fitting.any(axis=1)
        return np.where(waits[:, None], self.kw_from(1.0 * (slots == start[:, None])), kw)

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        """The distance from the profile at the allowed start nearest to the centre of `kw`."""
        slots = np.arange(kw.shape[1])
        energy = np.maximum(self.profile_kw.sum(axis=1), 1e-12)
        start = (kw - self.profile_kw) @ slots / energy
        nearest = np.where(self.starts, np.abs(slots - start[:, None]), np.inf).argmin(axis=1)
        apart: Floats = np.abs(kw - self.kw_from(1.0 * (slots == nearest[:, None]))).max(axis=1)
        return apart

    def after(self, past_kw: Floats, slot_hours: float) -> Self:
        """A cycle that has begun runs the rest of its profile at once."""
        slot, slots = past_kw.shape[1], self.starts.shape[1]
        drawing, can_wait = past_kw > 1e-7, self.starts[:, slot:].any(axis=1)
        # A profile may open with zeros, so a cycle can have begun without drawing anything yet.
        start = slots - 1 - self.starts[:, ::-1].argmax(axis=1)
        if slot:
            drew_from = drawing.argmax(axis=1) - (self.profile_kw > 1e-7).argmax(axis=1)
            start = np.where(drawing.any(axis=1), drew_from, start)
        begun = np.asarray(drawing.any(axis=1) | ~can_wait)
        done = np.where(begun, slot - start, 0)
        lags = np.minimum(done[:, None] + np.arange(slots - slot), slots - 1)
        return replace(
            self,
            profile_kw=np.take_along_axis(self.profile_kw, lags, axis=1),
            length=np.maximum(self.length - done, 1),
            starts=np.where(begun[:, None], np.arange(slots - slot) == 0, self.starts[:, slot:]),
        )

    def discrete(self) -> Mask:
        several: Mask = self.starts.sum(axis=1) > 1
        return several


class CycleSpec(DeviceSpec):
    """A device that runs a fixed profile once, unbroken."""

    kind: Literal["cycle"]
    profile_kw: Annotated[Many[Number], Field(min_length=1)]
    """The power in each slot from the start."""
    window: Window = None
    """The whole profile lies inside it. The default is the whole horizon."""

    def table(self, sampler: Sampler) -> Cycles:
        window = sampler.window(self.window)
        length, slots = len(self.profile_kw), sampler.grid.slots
        profile_kw, starts = np.zeros(window.shape), np.zeros_like(window)
        if length <= slots:
            profile_kw[:, :length] = self.profile_kw
            spans = np.lib.stride_tricks.sliding_window_view(window, length, axis=1)
            starts[:, : slots - length + 1] = spans.min(axis=2)
        return Cycles(profile_kw, np.full(sampler.count, length), starts)


SPEC, TABLE = CycleSpec, Cycles
