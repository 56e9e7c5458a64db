"""The meter agent: one home or a hundred thousand, on one connection."""

import secrets
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any
from zlib import crc32

from common.errors import InputError
from common.protocol.messages import meters as wire
from common.protocol.messages.base import ARRAY_BYTES, BadMessage, Message
from common.protocol.messages.observing import HomesPiece, HomesRequest
from common.protocol.messages.packing import pack, sane, unpack
from common.protocol.peer import HEARTBEAT_S, Outgoing, Peer
from common.protocol.roster import ACKNOWLEDGED_AT_ONCE
from common.protocol.service_config import HostConfig
from common.protocol.settings import FALLBACKS, RunSettings, announced_settings
from common.protocol.topics import UTILITY
from smart_meter.agent.answers import Acknowledged
from smart_meter.agent.block import Broadcast, MeterBlock
from smart_meter.agent.quotes import Quote, read_quote
from smart_meter.fallback import Fallback
from smart_meter.solvers.scheduler import Scheduler

_REPORT_OVERHEAD_BYTES = 37 + 8 * wire.MOST_OPEN_PROBES
# A host with less to solve than this (devices times slots) answers within a heartbeat.
_QUICK_VALUES = 50_000


class MeterHost(Peer):
    def __init__(self, config: HostConfig, instances: dict[str, Any] | None = None) -> None:
        """`instances` are those of the run's settings, for a host in the caller's process."""
        self._instances = instances or {}
        topics = config.topics
        own = [topics.prices_of(config.host), topics.control(config.host)]
        super().__init__(topics, [topics.prices, topics.presence(UTILITY), *own])
        self._config, self._homes = config, config.homes
        self._transfer: StateTransfer | None = None
        self._past_runs: deque[str] = deque(maxlen=16)
        self._epoch = secrets.token_hex(6)
        self.will = Outgoing(topics.presence(config.host), wire.Goodbye(epoch=self._epoch))
        self._run, self._revision = "", 0
        self._settings = RunSettings()
        self._committed = False
        self._at_once = ACKNOWLEDGED_AT_ONCE
        self._heartbeat_at_s = self.wake_at_s
        # On the realtime clock: the newest broadcast for each range of meters, not yet answered.
        self._waiting: dict[int, wire.Prices] = {}
        self._quick = config.homes.device_count * config.homes.slots < _QUICK_VALUES
        self._quick &= not config.homes.discrete.any()
        # Making the opening plans also compiles the kernels, before the host says that it is ready.
        self._blocks = self._fresh_blocks(config)

    def handle(self, kind: str, party: str, message: Message, now_s: float) -> Iterable[Outgoing]:
        match kind, message:
            case "prices", wire.Prices() if message.run == self._run:
                if self._settings.clock == "lockstep":
                    return self._answer(message)
                self._waiting[message.acknowledgements.first_meter] = message
                self.wake_at_s = now_s
                return ()
            case "presence", wire.Announcement():
                return self._hear_announcement(message)
            case "control", HomesPiece():
                return self._take_state(message)
            case "presence" | "prices", wire.Settle() if message.run == self._run:
                return self._run_round(message, None) if message.round else self._settle(message)
            case "control", wire.ScheduleRequest() if message.run == self._run:
                return [self._schedules(message)]
        raise BadMessage("it is not for this run, or does not belong on its topic")

    def wake(self, now_s: float) -> Iterator[Outgoing]:
        if now_s >= self._heartbeat_at_s:
            self._heartbeat_at_s = now_s + HEARTBEAT_S
            yield self._hello()
        self.wake_at_s = self._heartbeat_at_s
        waiting, self._waiting = self._waiting, {}
        for prices in waiting.values():
            try:
                yield from self._answer(prices)
            except BadMessage:
                self.dropped += 1

    def keep_alive(self) -> Outgoing | None:
        return None if self._quick else self._hello()

    def _hello(self) -> Outgoing:
        config = self._config
        hello = wire.Hello(
            epoch=self._epoch,
            first_meter=config.first_meter,
            meters=len(config.homes),
            slots=config.homes.slots,
            run=self._run,
            revision=self._revision,
            dropped=self.dropped,
            protocol=wire.PROTOCOL,
        )
        return Outgoing(self.topics.presence(config.host), hello)

    def _fresh_blocks(self, config: HostConfig) -> list[MeterBlock]:
        """Each block fits one batch, and lies within the range of one broadcast."""
        homes, first, opening_kw = config.homes, self._config.first_meter, config.opening_kw
        size = ARRAY_BYTES // (4 * homes.slots + _REPORT_OVERHEAD_BYTES)
        blocks, start = [], 0
        while start < len(homes):
            to_next_range = self._at_once - (first + start) % self._at_once
            stop = min(start + size, start + to_next_range, len(homes))
            scheduler = Scheduler(homes.between(start, stop), opening_plan=opening_kw is None)
            if opening_kw is not None:
                scheduler.open_near(opening_kw[start:stop])
            blocks.append(MeterBlock(first + start, scheduler))
            start = stop
        return blocks

    def _hear_announcement(self, announcement: wire.Announcement) -> list[Outgoing]:
        """The utility repeats an announcement in answer to each `Hello` that is behind it."""
        if announcement.run == self._run:
            if announcement.revision > self._revision:
                self._follow(announcement, replace(self._config, homes=self._homes))
        elif not announcement.replan:
            self._follow(announcement, self._config)
        else:
            if self._transfer is None or self._transfer.announcement.run != announcement.run:
                self._transfer = StateTransfer(announcement, len(self._homes))
                self._quick = False  # A device that arrives may need a solver compiled.
            return [Outgoing(self.topics.schedules(self._config.host), self._transfer.request())]
        return [self._hello()]

    def _take_state(self, piece: HomesPiece) -> list[Outgoing]:
        transfer = self._transfer
        if transfer is None or not transfer.wants(piece):
            return []
        if (config := transfer.take(piece)) is None:
            return [Outgoing(self.topics.schedules(self._config.host), transfer.request())]
        self._follow(transfer.announcement, config)
        return [self._hello()]

    def _follow(self, announcement: wire.Announcement, config: HostConfig) -> None:
        homes = config.homes
        settings = announced_settings(announcement, **self._instances)
        needs_tariff = FALLBACKS[settings.fallback].needs_tariff
        tariff = unpack(announcement.tariff, homes.slots) if needs_tariff else None
        self._settings = settings
        at_once = announcement.meters_at_once or ACKNOWLEDGED_AT_ONCE
        split = any(one.meters[0] // at_once != one.meters[-1] // at_once for one in self._blocks)
        stale = self._run or homes is not self._homes or split
        if announcement.run != self._run and stale:
            # After a stray announcement the host comes back to a run whose answers it has dropped.
            if announcement.run in self._past_runs:
                self._epoch = secrets.token_hex(6)
            self._past_runs.append(self._run)
            self._homes, self._transfer, self._at_once = homes, None, at_once
            injectors = {block.meters: block.link.injector for block in self._blocks}
            self._blocks.clear()  # Frees the old before making the new.
            self._blocks = self._fresh_blocks(config)
            for block in self._blocks:
                block.link.injector = injectors.get(block.meters, block.link.injector)
            self._committed, self._waiting = False, {}
        for block in self._blocks:
            block.fallback = Fallback(settings.fallback, tariff)
            block.link.set_loss(settings.loss, settings.seed, announcement.rounds_before)
        self._run, self._revision = announcement.run, announcement.revision

    def _addressed(
        self, acknowledgements: wire.Acknowledgements
    ) -> list[tuple[MeterBlock, Acknowledged]]:
        """The blocks that these acknowledgements cover, each with its own share of them."""
        if acknowledgements.epochs.get(self._config.host) != self._epoch:
            return []
        held = unpack(acknowledgements.held, -1, dtype="<i4")
        since = unpack(acknowledgements.since, len(held)) if acknowledgements.since else None
        addressed = []
        for block in self._blocks:
            first = block.meters.start - acknowledgements.first_meter
            rows = slice(first, first + len(block.meters))
            if rows.start >= 0 and rows.stop <= len(held):
                own_since = None if since is None else since[rows]
                addressed.append(
                    (block, Acknowledged(held[rows], sane(acknowledgements.weight), own_since))
                )
        return addressed

    def _answer(self, prices: wire.Prices) -> Iterator[Outgoing]:
        return self._run_round(prices, read_quote(prices, self._homes.slots, self._settings))

    def _run_round(
        self, message: wire.Prices | wire.Settle, quote: Quote | None
    ) -> Iterator[Outgoing]:
        if quote is None and not 0 < message.round <= (self._settings.deadline or 0):
            raise BadMessage("its round is not before the deadline")
        addressed = self._addressed(message.acknowledgements)
        if self._committed:
            return
        for block, acknowledged in addressed:
            first = block.meters.start - message.acknowledgements.first_meter
            own = quote and quote.for_meters(slice(first, first + len(block.meters)))
            batches = list(block.run_round(Broadcast(message.round, acknowledged, own)))
            closes = block is self._blocks[-1]
            ends_late = not batches or batches[-1][0] != message.round
            if closes and ends_late and self._settings.clock == "lockstep":
                batches.append((message.round, {}))
            for number, (sent_round, batch) in enumerate(batches, start=1):
                reports = wire.Reports(
                    run=self._run,
                    epoch=self._epoch,
                    round=sent_round,
                    last=closes and number == len(batches),
                    delivered=self._delivered(),
                    **batch,
                )
                yield Outgoing(self.topics.reports(self._config.host), reports, reliable=False)

    def _delivered(self) -> int:
        return sum(block.link.delivered for block in self._blocks)

    def _settle(self, settle: wire.Settle) -> Iterator[Outgoing]:
        for block, acknowledgements in self._addressed(settle.acknowledgements):
            if (totals := block.settle(acknowledgements)) is None:
                raise BadMessage("it acknowledges an answer that was never given")
            self._committed = True
            confirm = wire.Confirm(
                run=self._run,
                epoch=self._epoch,
                first_meter=block.meters.start,
                meters=len(block.meters),
                load_kw=pack(totals[0]),
                discomfort=totals[1],
                rounding_kw=pack(totals[2]) if totals[2].any() else b"",
                delivered=self._delivered(),
            )
            yield Outgoing(self.topics.presence(self._config.host), confirm)

    def _schedules(self, request: wire.ScheduleRequest) -> Outgoing:
        if 8 * self._homes.slots * request.devices > ARRAY_BYTES:
            raise BadMessage("it asks for more than one message holds")
        plans, states, device, home = [], [], request.first_device, request.first_home
        for block in self._blocks:
            # Only the blocks that are asked for work out their plans.
            if devices := _overlap(device, request.devices, block.homes.device_count):
                plans.append(pack(block.plan_kw()[devices]))
            if rows := _overlap(home, request.homes, len(block.meters)):
                states.append(pack(block.states()[rows], "u1"))
            device, home = device - block.homes.device_count, home - len(block.meters)
        schedules = wire.Schedules(
            run=self._run,
            first_device=request.first_device,
            committed=self._committed,
            kw=b"".join(plans),
            first_home=request.first_home,
            states=b"".join(states),
        )
        return Outgoing(self.topics.schedules(self._config.host), schedules)


def _overlap(first: int, count: int, size: int) -> slice | None:
    """Those of `count` rows from `first` that lie in a block of `size`, if any do."""
    start, stop = max(first, 0), min(first + count, size)
    return slice(start, stop) if start < stop else None


class StateTransfer:
    """Gathers the state of a host's homes at a replan, a piece at a time."""

    def __init__(self, announcement: wire.Announcement, homes: int) -> None:
        self.announcement = announcement
        self._homes = homes
        self._data = bytearray()

    def request(self) -> HomesRequest:
        return HomesRequest(run=self.announcement.run, offset=len(self._data))

    def wants(self, piece: HomesPiece) -> bool:
        return (piece.run, piece.offset) == (self.announcement.run, len(self._data))

    def take(self, piece: HomesPiece) -> HostConfig | None:
        """The homes, once they are all here."""
        self._data += piece.data
        if piece.data and len(self._data) < piece.size:
            return None
        data, self._data = bytes(self._data), bytearray()
        try:
            config = HostConfig.from_bytes(data) if crc32(data) == piece.checksum else None
        except InputError:
            config = None
        if config is None or len(config.homes) != self._homes:
            raise BadMessage("it does not hold this host's homes")
        opening_kw = config.opening_kw
        if opening_kw is not None and opening_kw.shape != config.homes.base_load_kw.shape:
            raise BadMessage("its opening plans are of other homes")
        return config
