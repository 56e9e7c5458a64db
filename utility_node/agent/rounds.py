"""The course of one run: when a round closes, and when the run ends.

docs/protocol.md has its states as a table. A round closes in lockstep when each host has marked
its last batch, and on the realtime clock by a timer. A broadcast that goes unanswered is repeated.

Without a deadline, settlement is repeated until it is confirmed, outside the rounds. With one it
takes rounds like the prices, and the run ends when every meter has confirmed or at the deadline.
"""

from collections.abc import Callable, Iterator
from math import inf

import numpy as np

from common.basics.arrays import Floats
from common.protocol.messages.base import BadMessage
from common.protocol.messages.meters import MOST_OPEN_PROBES, Confirm, Reports
from common.protocol.messages.observing import Ending, RoundRecord, State, StopReason
from common.protocol.messages.packing import pack, unpack
from common.protocol.peer import HEARTBEAT_S, Outgoing
from common.protocol.roster import sampled_meters
from common.protocol.topics import Topics
from utility_node.agent import broadcasts
from utility_node.agent.attendance import Attendance
from utility_node.agent.negotiation import Negotiation
from utility_node.agent.settlement import Settlement
from utility_node.agent.stages import PriceStage, SearchStage
from utility_node.agent.stopping import Decision, Situation, decide
from utility_node.ledger import Batch, read_meters

# How long a missing host may stay away before a run gives up on it, or begins without it.
_ABSENCE_S = 15.0
_FIRST_GATHERING_S = 60.0
# How long to wait for a host that keeps up its heartbeat but never answers.
_ROUND_TIMEOUT_S = 600.0
_SETTLEMENT_TIMEOUT_S = 60.0

RoundHook = Callable[[RoundRecord, Floats, Floats], bool]
"""Sees each round's record, best price and expected load as it closes. True ends the prices."""


class Rounds:
    def __init__(
        self,
        negotiation: Negotiation,
        attendance: Attendance,
        topics: Topics,
        now_s: float,
        hook: RoundHook | None = None,
    ) -> None:
        self._hook, self._told_to_stop = hook, False
        self.negotiation = negotiation
        self.revision = 0
        self.paused = False
        self.records: list[RoundRecord] = []
        """A record is added as each round closes. Their reader removes them."""
        self.ending: Ending | None = None
        self.closes_at_s = inf
        """When the open round ends, unless its hosts end it sooner."""
        self.settling_since_s: float | None = None
        """When the last round of prices closed."""
        self._attendance, self._topics = attendance, topics
        self._awaited: set[str] = set()
        self._gathering, self._round_open = True, False
        self._since_s = now_s
        """When the round opened, or gathering began."""
        self._first_broadcast_s = self._repeat_at_s = now_s
        self._proved = False
        self._stop_reason: StopReason | None = None
        self._stage: PriceStage | SearchStage = PriceStage(negotiation)
        self._settlement = Settlement(negotiation.ledger)
        self._sample = sampled_meters(negotiation.rule.meters)
        attendance.begin_run()

    @property
    def state(self) -> State:
        if self.ending is not None:
            return "finished"
        if self._gathering:
            return "gathering"
        if self.paused and not self._round_open and self._in_rounds():
            return "paused"
        return "running" if self.settling_since_s is None else "settling"

    def _in_rounds(self) -> bool:
        return self.settling_since_s is None or self.negotiation.settings.deadline is not None

    def forget(self, name: str) -> None:
        """The host has restarted, and no longer knows its answers."""
        if self.ending is None:
            meters = self._attendance.hosts[name].meters
            self._stage.forget(meters)
            self._settlement.forget(meters)
            self._awaited.discard(name)

    def take_reports(self, name: str, reports: Reports, now_s: float) -> None:
        host, negotiation = self._attendance.speaker(name, reports.epoch), self.negotiation
        if not 0 < reports.round <= negotiation.round:
            raise BadMessage("its round has not begun")
        slots, sample = negotiation.supply.slots, None
        batch = Batch.read(reports, host.meters, slots) if reports.meter else None
        settled = read_meters(reports.settled, host.meters) if reports.settled else None
        if reports.sampled:
            sampled = read_meters(reports.sampled, host.meters)
            sample = sampled, unpack(reports.uncoordinated_kw, len(sampled), slots, dtype="<f4")
        host.note_delivered(reports.delivered, negotiation.round)
        host.present, host.heard_at_s = True, now_s
        if not self._round_open:
            return
        if self.settling_since_s is not None:
            if settled is not None:
                self._settlement.take_settled(settled)
        else:
            if batch is not None and negotiation.admit(batch, reports.round):
                self._stage.take(batch)
            if sample is not None:
                negotiation.silent.take_sample(*sample)
        if reports.last and reports.round == negotiation.round:
            self._awaited.discard(name)

    def take_confirmation(self, name: str, confirm: Confirm) -> None:
        host = self._attendance.speaker(name, confirm.epoch)
        if self.settling_since_s is not None and self.ending is None:
            self._settlement.take(confirm, host.meters)
            host.note_delivered(confirm.delivered, self.negotiation.round)

    def advance(self, now_s: float) -> Iterator[Outgoing]:
        """Do whatever is now due."""
        self.closes_at_s = inf
        if self._gathering and self._gathered(now_s):
            self._gathering, self._first_broadcast_s = False, now_s
        if not self._gathering and self.ending is None and self._in_rounds():
            yield from self._run_rounds(now_s)
        if self.ending is None and not self._in_rounds():
            yield from self._settle_reliably(now_s)

    def _gathered(self, now_s: float) -> bool:
        ready = self._ready()
        missing = [host for name, host in self._attendance.hosts.items() if name not in ready]
        if not self.negotiation.settings.attended:
            joining = any(host.present for host in missing)
            return not missing or (self._abandoned(now_s) and not joining)
        expected = any(host.present or host.epoch is None for host in missing)
        return bool(ready) and (not expected or now_s - self._since_s > _FIRST_GATHERING_S)

    def _abandoned(self, now_s: float) -> bool:
        return any(
            host.epoch is not None and not host.present and now_s - host.heard_at_s > _ABSENCE_S
            for host in self._attendance.hosts.values()
        )

    def _run_rounds(self, now_s: float) -> Iterator[Outgoing]:
        negotiation, settings = self.negotiation, self.negotiation.settings
        ready = self._ready()
        if self._round_open:
            self._awaited = {
                name for name in self._awaited & ready.keys() if self._owes(name, now_s)
            }
            waiting = self._awaited and settings.clock == "lockstep"
            closes_at_s = self._since_s + (_ROUND_TIMEOUT_S if waiting else settings.pace)
            if now_s < closes_at_s:
                if waiting and now_s >= self._repeat_at_s:
                    yield from self._broadcast({name: ready[name] for name in self._awaited}, now_s)
                self.closes_at_s = closes_at_s
                return
            self._close_round(ready)
        if not self._another_round(ready, now_s):
            return
        if self.settling_since_s is None:
            old_host = any(host.protocol == 1 for host in self._attendance.hosts.values())
            negotiation.open_round()
            self._stage.open_probe(most_probes=1 if old_host else MOST_OPEN_PROBES)
        else:
            negotiation.round += 1
        self._round_open, self._awaited, self._since_s = True, set(ready), now_s
        yield from self._broadcast(ready, now_s)
        if settings.clock == "realtime" or not ready:
            self.closes_at_s = now_s + settings.pace

    def _owes(self, name: str, now_s: float) -> bool:
        """A host of protocol 1 answers a round of settlement only with its confirmations."""
        host, since_s = self._attendance.hosts[name], self.settling_since_s
        if since_s is None or host.protocol > 1:
            return True
        return self._settlement.awaits(host.meters) and now_s - since_s < _SETTLEMENT_TIMEOUT_S

    def _another_round(self, ready: dict[str, str], now_s: float) -> bool:
        """Between two rounds: ends the prices or the run if due, and says whether to open one."""
        negotiation, deadline = self.negotiation, self.negotiation.settings.deadline
        if self.settling_since_s is None:
            decision = self._decide(ready, now_s)
            if decision == "wait":
                return False
            if decision != "continue":
                self._proved = decision == "proved"
                self._stop_reason = None if decision in ("proved", "round_limit") else decision
                self.settling_since_s = self._repeat_at_s = now_s
        if deadline and self.settling_since_s is not None:
            if not self._settlement.complete() and negotiation.round >= deadline:
                self._stop_reason = "deadline"
            if self._settlement.complete() or negotiation.round >= deadline:
                self._finish(now_s)
        return (
            self.ending is None
            and self._in_rounds()
            and not self.paused
            and bool(ready or deadline)
        )

    def _decide(self, ready: dict[str, str], now_s: float) -> Decision:
        negotiation, everyone = self.negotiation, len(ready) == len(self._attendance.hosts)
        situation = Situation(
            settings=negotiation.settings,
            rolling=negotiation.rolling,
            round=negotiation.round,
            last_round=negotiation.last_round(),
            verdict=self._stage.verdict,
            meters_heard=negotiation.meters_heard,
            meters_given_up=negotiation.estimate.given_up is not None,
            hosts_ready="all" if everyone else "some" if ready else "none",
            host_abandoned=self._abandoned(now_s),
            told_to_stop=self._told_to_stop,
        )
        return decide(situation)

    def _broadcast(self, epochs: dict[str, str], now_s: float) -> list[Outgoing]:
        self._repeat_at_s = now_s + 2 * HEARTBEAT_S + (now_s - self._since_s)
        negotiation = self.negotiation
        if self.settling_since_s is not None:
            return broadcasts.settle(negotiation, negotiation.round, epochs, self._topics)
        return list(broadcasts.prices(negotiation, self._stage.quote(), epochs, self._topics))

    def _ready(self) -> dict[str, str]:
        """With a grid, hosts of protocol 1 are left out, since they ignore congestion prices."""
        ready = self._attendance.ready(self.negotiation.name)
        if self.negotiation.supply.network is not None:
            for host in self._attendance.on_protocol_1():
                ready.pop(host, None)
        return ready

    def _messages(self) -> tuple[int, int]:
        """How many messages were sent in the rounds so far, and how many of them lost."""
        sent = 2 * self.negotiation.rule.meters * self.negotiation.round
        return sent, max(sent - self._attendance.delivered(), 0)

    def _close_round(self, ready: dict[str, str]) -> None:
        negotiation, hosts = self.negotiation, self._attendance.hosts
        self._round_open = False
        if self.settling_since_s is None:
            absent = [hosts[name].meters for name in hosts if name not in ready]
            self._stage = self._stage.close_round(absent)
        self.records.append(self._record())
        if self._hook is not None:
            price = negotiation.rule.best_price()
            self._told_to_stop |= self._hook(self.records[-1], price, negotiation.estimate.load_kw)

    def _record(self) -> RoundRecord:
        run, (sent, lost) = self.negotiation, self._messages()
        ledger, sample = run.ledger, self._sample
        age = np.minimum(run.round - np.maximum(ledger.held[sample], 0), 127)
        return RoundRecord(
            round=run.round,
            objective=run.estimate.objective,
            lower_bound=run.certificate.lower_bound,
            limit_excess_kw=run.supply.largest_excess_kw(run.estimate.load_kw),
            sent=sent,
            lost=lost,
            max_staleness=run.round - ledger.oldest_answer(),
            revision=self.revision,
            staleness=pack(age + 128 * (ledger.reported_in[sample] < run.round), "u1"),
            relaxed=self._stage.holds_relaxed_plans(),
        )

    def _settle_reliably(self, now_s: float) -> Iterator[Outgoing]:
        assert self.settling_since_s is not None
        awaited = {
            name: host.epoch
            for name, host in self._attendance.hosts.items()
            if host.epoch is not None
            and self._settlement.awaits(host.meters)
            and (host.present or now_s - host.heard_at_s <= _ABSENCE_S)
        }
        waited_s = now_s - self.settling_since_s
        if not awaited or waited_s >= _SETTLEMENT_TIMEOUT_S:
            self._finish(now_s)
        elif now_s >= self._repeat_at_s:
            self._repeat_at_s = now_s + HEARTBEAT_S + waited_s / 2
            yield from broadcasts.settle(self.negotiation, 0, awaited, self._topics)

    def _finish(self, now_s: float) -> None:
        negotiation, settlement = self.negotiation, self._settlement
        confirmed_kw, discomfort, added_kw = settlement.totals()
        tuning = negotiation.rule.tuning() if negotiation.rolling else {}
        self.ending = Ending(
            proved=self._proved,
            complete=settlement.complete(),
            stop_reason=self._stop_reason,
            seconds=now_s - self._first_broadcast_s,
            expected_kw=pack(negotiation.estimate.load_kw + added_kw),
            confirmed=np.packbits(settlement.confirmed()).tobytes(),
            confirmed_kw=pack(confirmed_kw + added_kw),
            confirmed_discomfort=discomfort,
            lost=self._messages()[1],
            findings={name: pack(values) for name, values in negotiation.rule.findings().items()},
            tuning={name: pack(values) for name, values in tuning.items()},
        )
