"""The course of one run: when a round closes, and when the run ends.

    gathering -> running <-> paused
                    -> settling -> finished

Gathering ends when the hosts are ready. A round closes in lockstep when each host has marked its
last batch, and on the realtime clock by a timer. A broadcast or a settlement that goes unanswered
is repeated.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from common.protocol.messages.base import BadMessage
from common.protocol.messages.meters import Confirm, Reports, Settle
from common.protocol.messages.observing import Ending, RoundRecord, State
from common.protocol.messages.packing import pack
from common.protocol.peer import HEARTBEAT_S, Outgoing
from common.protocol.topics import UTILITY, Topics
from utility_node.agent.attendance import Attendance
from utility_node.agent.negotiation import Negotiation, Status
from utility_node.agent.settlement import Settlement
from utility_node.ledger import Batch

# How long a missing host may stay away before a run gives up on it, or begins without it.
_ABSENCE_S = 15.0
_FIRST_GATHERING_S = 60.0
# Deadlines for a host that keeps up its heartbeat but never answers.
_ROUND_DEADLINE_S = 600.0
_SETTLEMENT_DEADLINE_S = 60.0


class Rounds:
    def __init__(
        self, negotiation: Negotiation, attendance: Attendance, topics: Topics, now_s: float
    ) -> None:
        self.negotiation = negotiation
        self.state: State = "gathering"
        self.revision = 0
        self.paused = False
        self.records: list[RoundRecord] = []
        """A record is added as each round closes. Their reader removes them."""
        self.ending: Ending | None = None
        self.closes_at_s = inf
        """When the open round ends, unless its hosts end it sooner."""
        self._attendance, self._topics = attendance, topics
        self._awaited: set[str] = set()
        self._round_open = False
        self._since_s = now_s
        """When the round opened, or gathering or settling began."""
        self._first_broadcast_s = self._repeat_at_s = now_s
        self._status: Status = "round_limit"
        self._settlement = Settlement(negotiation.ledger)
        attendance.begin_run()

    def forget(self, name: str) -> None:
        """The host has restarted, and no longer knows its answers."""
        if self.state != "finished":
            meters = self._attendance.hosts[name].meters
            self.negotiation.forget(meters)
            self._settlement.forget(meters)
            self._awaited.discard(name)

    def take_reports(self, name: str, reports: Reports, now_s: float) -> None:
        host, negotiation = self._attendance.speaker(name, reports.epoch), self.negotiation
        if not 0 < reports.round <= negotiation.round:
            raise BadMessage("its round has not begun")
        batch = (
            Batch.read(reports, host.meters, negotiation.supply.slots) if reports.meter else None
        )
        host.note_delivered(reports.delivered, negotiation.round)
        host.present, host.heard_at_s = True, now_s
        if not self._round_open:
            return
        if batch is not None:
            negotiation.take(batch, reports.round)
        if reports.last and reports.round == negotiation.round:
            self._awaited.discard(name)

    def take_confirmation(self, name: str, confirm: Confirm) -> None:
        host = self._attendance.speaker(name, confirm.epoch)
        if self.state == "settling":
            self._settlement.take(confirm, host.meters)
            self.negotiation.ledger.note_rounding(confirm)
            host.note_delivered(confirm.delivered, self.negotiation.round)

    def advance(self, now_s: float) -> Iterator[Outgoing]:
        """Do whatever is now due."""
        self.closes_at_s = inf
        if self.state == "gathering" and self._gathered(now_s):
            self.state, self._first_broadcast_s = "running", now_s
        if self.state in ("running", "paused"):
            yield from self._run_rounds(now_s)
        if self.state == "settling":
            yield from self._settle(now_s)

    def _gathered(self, now_s: float) -> bool:
        ready = self._attendance.ready(self.negotiation.run)
        missing = [host for name, host in self._attendance.hosts.items() if name not in ready]
        if not self.negotiation.settings.attended:
            return not missing or self._abandoned(now_s)
        expected = any(host.present or host.epoch is None for host in missing)
        return bool(ready) and (not expected or now_s - self._since_s > _FIRST_GATHERING_S)

    def _abandoned(self, now_s: float) -> bool:
        return any(
            host.epoch is not None and not host.present and now_s - host.heard_at_s > _ABSENCE_S
            for host in self._attendance.hosts.values()
        )

    def _run_rounds(self, now_s: float) -> Iterator[Outgoing]:
        negotiation, ready = self.negotiation, self._attendance.ready(self.negotiation.run)
        if self._round_open:
            self._awaited.intersection_update(ready)
            waiting = self._awaited and negotiation.settings.clock == "lockstep"
            closes_at_s = self._since_s + (
                _ROUND_DEADLINE_S if waiting else negotiation.settings.pace
            )
            if now_s < closes_at_s:
                if waiting and now_s >= self._repeat_at_s:
                    yield from self._broadcast({name: ready[name] for name in self._awaited}, now_s)
                self.closes_at_s = closes_at_s
                return
            self._close_round(len(ready) == len(self._attendance.hosts), now_s)
        if (
            not negotiation.settings.attended
            and self.state != "settling"
            and self._abandoned(now_s)
        ):
            self._begin_settling("round_limit", now_s)
        if self.state == "settling":
            return
        self.state = "paused" if self.paused else "running"
        if ready and not self.paused:
            negotiation.open_round()
            self._round_open, self._awaited, self._since_s = True, set(ready), now_s
            yield from self._broadcast(ready, now_s)
            if negotiation.settings.clock == "realtime":
                self.closes_at_s = now_s + negotiation.settings.pace

    def _broadcast(self, epochs: dict[str, str], now_s: float) -> list[Outgoing]:
        self._repeat_at_s = now_s + 2 * HEARTBEAT_S + (now_s - self._since_s)
        topic = self._topics.prices
        return [
            Outgoing(topic, prices, reliable=False) for prices in self.negotiation.prices(epochs)
        ]

    def _messages(self) -> tuple[int, int]:
        """How many prices and reports were sent so far, and how many of them lost."""
        sent = 2 * self.negotiation.meters * self.negotiation.round
        return sent, max(sent - self._attendance.delivered(), 0)

    def _close_round(self, everyone_present: bool, now_s: float) -> None:
        negotiation = self.negotiation
        self._round_open = False
        status = negotiation.close_round()
        self.records.append(
            RoundRecord(
                negotiation.round,
                negotiation.objective,
                negotiation.certificate.lower_bound,
                negotiation.supply.limits.largest_excess_kw(negotiation.load_kw),
                *self._messages(),
                negotiation.max_staleness(),
                self.revision,
                negotiation.sampled_staleness(),
                negotiation.holds_relaxed_plans(),
            )
        )
        # A host that is away could not confirm, so a proof waits for it to come back.
        negotiation.stalled &= everyone_present
        if negotiation.out_of_rounds() or (status == "converged" and everyone_present):
            self._begin_settling(status or "round_limit", now_s)

    def _begin_settling(self, status: Status, now_s: float) -> None:
        self.state, self._status = "settling", status
        self._since_s = self._repeat_at_s = now_s

    def _settle(self, now_s: float) -> Iterator[Outgoing]:
        negotiation, settlement = self.negotiation, self._settlement
        awaited = {
            name: host.epoch
            for name, host in self._attendance.hosts.items()
            if host.epoch is not None
            and settlement.awaits(host.meters)
            and (host.present or now_s - host.heard_at_s <= _ABSENCE_S)
        }
        if awaited and now_s - self._since_s < _SETTLEMENT_DEADLINE_S:
            if now_s >= self._repeat_at_s:
                self._repeat_at_s = now_s + HEARTBEAT_S + (now_s - self._since_s) / 2
                for acknowledgements in negotiation.acknowledgements(awaited):
                    settle = Settle(run=negotiation.run, acknowledgements=acknowledgements)
                    yield Outgoing(self._topics.presence(UTILITY), settle)
            return
        (load_kw, discomfort), silent = settlement.totals(), settlement.silent()
        self.state = "finished"
        self.ending = Ending(
            status="incomplete" if silent.any() else self._status,
            seconds=now_s - self._first_broadcast_s,
            load_kw=pack(
                load_kw + negotiation.ledger.rounding_kw() + negotiation.supply.other_load_kw
            ),
            discomfort=discomfort,
            silent=np.packbits(silent).tobytes(),
            lost=self._messages()[1],
            findings={name: pack(values) for name, values in negotiation.rule.findings().items()},
            stalled=negotiation.stalled,
        )
