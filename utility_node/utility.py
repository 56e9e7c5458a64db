"""The utility as a peer: who is there, when a round closes, and when a run ends.

    idle -> gathering -> running <-> paused
                            -> settling -> finished

A `Start` leads from any state to gathering. Gathering ends when the hosts are ready. A round closes
in lockstep when each host has marked its last batch, and on the realtime clock by a timer. Whatever
matters and can go missing (an announcement, a broadcast, a settlement) is repeated.
"""

import secrets
from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from common.errors import InputError
from common.messages import (
    Adjust,
    Announcement,
    BadMessage,
    Confirm,
    Goodbye,
    Hello,
    Message,
    Outcome,
    Progress,
    Replan,
    Reports,
    RoundRecord,
    Settle,
    Start,
    pack,
    unpack,
)
from common.parts import UtilityPart
from common.peer import HEARTBEAT_S, Outgoing, Peer
from common.settings import RunSettings, settings_from_wire
from common.topics import ANY, UTILITY
from utility_node.attendance import Attendance
from utility_node.ledger import Batch
from utility_node.negotiation import Negotiation, Verdict
from utility_node.settlement import Settlement

_PROGRESS_EVERY_S = 0.1
_RECORDS_AT_ONCE = 2_000
# For an observer that joins late, or was cut off as the run ended.
_RECORDS_REPEATED = 100
# Silence after which rounds stop waiting for a host, by whether the run is attended. One that is
# not is patient, so that it repeats exactly on a busy machine.
_SILENCE_S = {True: 3 * HEARTBEAT_S, False: 15 * HEARTBEAT_S}
# How long a missing host may stay away before a run gives up on it, or begins without it.
_ABSENCE_S = 15.0
_FIRST_GATHERING_S = 60.0
# Deadlines for a host that keeps up its heartbeat but never answers.
_ROUND_DEADLINE_S = 600.0
_SETTLEMENT_DEADLINE_S = 60.0

State = Literal["idle", "gathering", "running", "paused", "settling", "finished"]


class Utility(Peer):
    def __init__(self, part: UtilityPart) -> None:
        topics = part.topics
        hosts = [topics.presence(host) for host in part.roster]
        super().__init__(topics, [topics.reports(ANY), topics.control(UTILITY), *hosts])
        self._part = part
        self._attendance = Attendance(part.roster, part.supply.slots)
        self.state: State = "idle"
        self._talks = Negotiation("", RunSettings(), part.supply, {"": range(1)})
        self._epoch = secrets.token_hex(6)
        self._revision = 0
        self._paused = False
        self._awaited: set[str] = set()
        self._round_open = False
        self._since_s = 0.0
        """When the round opened, or gathering or settling began."""
        self._first_broadcast_s = self._repeat_at_s = self._progress_at_s = 0.0
        self._records: list[RoundRecord] = []
        self._verdict: Verdict = "round_limit"
        self._settlement = Settlement(self._talks.ledger)
        self._outcome: Outcome | None = None

    def handle(self, kind: str, party: str, message: Message, now_s: float) -> Iterator[Outgoing]:
        match kind, message:
            case "reports", Reports() if message.run == self._talks.run:
                self._take_reports(party, message, now_s)
            case "presence", Hello():
                yield from self._greet(party, message, now_s)
            case "presence", Goodbye():
                host = self._attendance.speaker(party, message.epoch)
                host.present, host.heard_at_s = False, now_s
            case "presence", Confirm() if message.run == self._talks.run:
                self._take_confirmation(party, message)
            case "control", Start() if 0 < len(message.run) <= 64:
                if message.run != self._talks.run:
                    settings = settings_from_wire(message.settings)
                    self._begin(message.run, settings, now_s, message.replan)
                yield self._announcement()
            case "control", Adjust():
                self._adjust(message, now_s)
                yield from [self._announcement()] if self._talks.run else ()
            case _:
                raise BadMessage("it is not for this run, or does not belong on its topic")
        yield from self._advance(now_s)

    def wake(self, now_s: float) -> Iterator[Outgoing]:
        if self.state == "idle" and self._part.settings is not None:
            self._begin(secrets.token_hex(6), self._part.settings, now_s)
            yield self._announcement()
        self._attendance.strike_silent(now_s - _SILENCE_S[self._talks.settings.attended], now_s)
        yield from self._advance(now_s)

    def _begin(
        self, run: str, settings: RunSettings, now_s: float, replan: Replan | None = None
    ) -> None:
        supply, price = self._part.supply, None
        if replan is not None:
            try:
                supply = UtilityPart.from_bytes(replan.part).supply
            except (InputError, KeyError, TypeError, ValueError):
                raise BadMessage("it holds no part for a utility") from None
            price = unpack(replan.price, supply.slots)
        self._talks = Negotiation(run, settings, supply, self._part.roster)
        if price is not None:
            self._talks.rule.start_from(price)
        self._attendance.begin_run()
        self._revision, self._records, self._outcome = 0, [], None
        self._round_open = self._paused = False
        self._enter("gathering", now_s)

    def _enter(self, state: State, now_s: float) -> None:
        self.state = state
        self._since_s = self._repeat_at_s = self._progress_at_s = now_s

    def _adjust(self, adjust: Adjust, now_s: float) -> None:
        changes = {"loss": adjust.loss, "pace": adjust.pace}
        changes = {key: value for key, value in changes.items() if value is not None}
        if changes:
            settings = settings_from_wire(self._talks.settings.as_data() | changes)
            if "loss" in changes and self.state in ("settling", "finished"):
                self._begin(secrets.token_hex(6), settings, now_s)
            else:
                self._talks.settings = settings
                self._revision += 1
        if adjust.paused is not None:
            self._paused = adjust.paused

    def _announcement(self) -> Outgoing:
        talks = self._talks
        message = Announcement(
            run=talks.run,
            revision=self._revision,
            settings=talks.settings.as_data(),
            epoch=self._epoch,
            replan=talks.supply is not self._part.supply,
        )
        return Outgoing(self.topics.presence(UTILITY), message)

    def _greet(self, name: str, hello: Hello, now_s: float) -> Iterator[Outgoing]:
        if self._attendance.greet(name, hello, now_s) and self.state not in ("idle", "finished"):
            self._talks.forget(self._part.roster[name])
            self._awaited.discard(name)
            if self.state == "settling":
                self._settlement.forget(self._part.roster[name])
        if self._talks.run and (hello.run, hello.revision) != (self._talks.run, self._revision):
            yield self._announcement()

    def _take_reports(self, name: str, reports: Reports, now_s: float) -> None:
        host, talks = self._attendance.speaker(name, reports.epoch), self._talks
        if not 0 < reports.round <= talks.round:
            raise BadMessage("its round has not begun")
        batch = Batch.read(reports, host.meters, talks.supply.slots) if reports.meter else None
        self._note_delivered(name, reports.delivered)
        host.present, host.heard_at_s = True, now_s
        if not self._round_open:
            return
        if batch is not None:
            talks.take(batch, reports.round)
        if reports.last and reports.round == talks.round:
            self._awaited.discard(name)

    def _take_confirmation(self, name: str, confirm: Confirm) -> None:
        host = self._attendance.speaker(name, confirm.epoch)
        if self.state == "settling":
            self._settlement.take(confirm, host.meters)
            self._talks.ledger.note_rounding(confirm)
            self._note_delivered(name, confirm.delivered)

    def _note_delivered(self, name: str, delivered: int) -> None:
        host = self._attendance.hosts[name]
        host.delivered = min(
            max(host.delivered, delivered), 2 * len(host.meters) * self._talks.round
        )

    def _advance(self, now_s: float) -> Iterator[Outgoing]:
        """Do whatever is now due, and set the next time to look."""
        self.wake_at_s = now_s + HEARTBEAT_S
        if self.state == "gathering" and self._gathered(now_s):
            self._enter("running", now_s)
            self._first_broadcast_s = now_s
        if self.state in ("running", "paused"):
            yield from self._run_rounds(now_s)
        if self.state == "settling":
            yield from self._settle(now_s)
        if now_s >= self._progress_at_s or len(self._records) >= _RECORDS_AT_ONCE:
            yield self._progress(now_s)
        self.wake_at_s = min(self.wake_at_s, self._progress_at_s)

    def _gathered(self, now_s: float) -> bool:
        ready = self._attendance.ready(self._talks.run)
        missing = [host for name, host in self._attendance.hosts.items() if name not in ready]
        if not self._talks.settings.attended:
            return not missing or self._abandoned(now_s)
        expected = any(host.present or host.epoch is None for host in missing)
        return bool(ready) and (not expected or now_s - self._since_s > _FIRST_GATHERING_S)

    def _abandoned(self, now_s: float) -> bool:
        return any(
            host.epoch is not None and not host.present and now_s - host.heard_at_s > _ABSENCE_S
            for host in self._attendance.hosts.values()
        )

    def _run_rounds(self, now_s: float) -> Iterator[Outgoing]:
        talks, ready = self._talks, self._attendance.ready(self._talks.run)
        if self._round_open:
            self._awaited.intersection_update(ready)
            waiting = self._awaited and talks.settings.clock == "lockstep"
            closes_at_s = self._since_s + (_ROUND_DEADLINE_S if waiting else talks.settings.pace)
            if now_s < closes_at_s:
                if waiting and now_s >= self._repeat_at_s:
                    yield from self._broadcast({name: ready[name] for name in self._awaited}, now_s)
                self.wake_at_s = min(self.wake_at_s, closes_at_s)
                return
            self._close_round(everyone_present=len(ready) == len(self._part.roster), now_s=now_s)
        if not talks.settings.attended and self.state != "settling" and self._abandoned(now_s):
            self._begin_settling("round_limit", now_s)
        if self.state == "settling":
            return
        self.state = "paused" if self._paused else "running"
        if ready and not self._paused:
            talks.open_round()
            self._round_open, self._awaited, self._since_s = True, set(ready), now_s
            yield from self._broadcast(ready, now_s)
            if talks.settings.clock == "realtime":
                self.wake_at_s = min(self.wake_at_s, now_s + talks.settings.pace)

    def _broadcast(self, epochs: dict[str, str], now_s: float) -> Iterable[Outgoing]:
        self._repeat_at_s = now_s + 2 * HEARTBEAT_S + (now_s - self._since_s)
        return [
            Outgoing(self.topics.prices, prices, False) for prices in self._talks.prices(epochs)
        ]

    def _close_round(self, everyone_present: bool, now_s: float) -> None:
        talks = self._talks
        self._round_open = False
        verdict = talks.close_round()
        sent = 2 * talks.meters * talks.round
        self._records.append(
            RoundRecord(
                talks.round,
                talks.objective,
                talks.certificate.lower_bound,
                float(talks.supply.excess_kw(talks.load_kw).max()),
                sent,
                max(sent - self._attendance.delivered(), 0),
                talks.max_staleness(),
                self._revision,
                talks.sampled_staleness(),
            )
        )
        # A host that is away could not confirm, so a proof waits for it to come back.
        talks.stalled &= everyone_present
        if talks.out_of_rounds() or (verdict == "converged" and everyone_present):
            self._begin_settling(verdict or "round_limit", now_s)

    def _begin_settling(self, verdict: Verdict, now_s: float) -> None:
        self._verdict, self._settlement = verdict, Settlement(self._talks.ledger)
        self._enter("settling", now_s)
        self._progress_at_s = now_s + _PROGRESS_EVERY_S

    def _settle(self, now_s: float) -> Iterator[Outgoing]:
        talks, settlement = self._talks, self._settlement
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
                for acknowledgements in talks.acknowledgements(awaited):
                    settle = Settle(run=talks.run, acknowledgements=acknowledgements)
                    yield Outgoing(self.topics.presence(UTILITY), settle)
            return
        (load_kw, discomfort), silent = settlement.totals(), settlement.silent()
        self._outcome = Outcome(
            "incomplete" if silent.any() else self._verdict,
            now_s - self._first_broadcast_s,
            pack(load_kw + talks.ledger.rounding_kw() + talks.supply.other_load_kw),
            discomfort,
            np.packbits(silent).tobytes(),
            max(2 * talks.meters * talks.round - self._attendance.delivered(), 0),
            {name: pack(values) for name, values in talks.rule.findings().items()},
            talks.stalled,
        )
        self._enter("finished", now_s)

    def _progress(self, now_s: float) -> Outgoing:
        talks = self._talks
        busy = self.state in ("running", "settling")
        self._progress_at_s = now_s + (_PROGRESS_EVERY_S if busy else HEARTBEAT_S / 2)
        records, self._records = self._records, self._records[-_RECORDS_REPEATED:]
        progress = Progress(
            run=talks.run,
            revision=self._revision,
            state=self.state,
            absent_hosts=self._attendance.absent(),
            dropped=self.dropped + sum(host.dropped for host in self._attendance.hosts.values()),
            misfit_hosts=self._attendance.misfits(),
            records=records,
            price=pack(talks.rule.best_price()),
            load_kw=pack(talks.load_kw),
            outcome=self._outcome,
        )
        return Outgoing(self.topics.progress(UTILITY), progress)
