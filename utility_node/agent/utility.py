"""The utility as a peer: it greets the hosts, begins and changes runs, and says how they stand.

It is idle until its first run. A `Start` replaces any run with a new one.
"""

import secrets
from collections.abc import Iterator
from typing import Any

from common.errors import GridtideError, InputError
from common.protocol.messages.base import ARRAY_BYTES, ENVELOPE_BYTES, BadMessage, Message
from common.protocol.messages.meters import Announcement, Confirm, Goodbye, Hello, Reports
from common.protocol.messages.observing import (
    Adjust,
    HeldLoads,
    HeldRequest,
    Progress,
    Replan,
    Start,
    State,
)
from common.protocol.messages.packing import pack
from common.protocol.methods.user import UserMethodSpec
from common.protocol.peer import HEARTBEAT_S, Outgoing, Peer
from common.protocol.service_config import UtilityConfig
from common.protocol.settings import FALLBACKS, RunSettings, settings_from_wire
from common.protocol.topics import ANY, UTILITY
from utility_node.agent.attendance import Attendance
from utility_node.agent.broadcasts import meters_at_once
from utility_node.agent.negotiation import Estimate, Negotiation
from utility_node.agent.rounds import RoundHook, Rounds
from utility_node.pricing.congestion import load_solvers
from utility_node.pricing.silent_homes import LastPlans

_PROGRESS_EVERY_S = 0.1
_RECORDS_AT_ONCE = 2_000
# For an observer that joins late, or was cut off as the run ended.
_RECORDS_REPEATED = 100
# Silence after which rounds stop waiting for a host, by whether the run is attended. One that is
# not is patient, so that it repeats exactly on a busy machine.
_SILENCE_S = {True: 3 * HEARTBEAT_S, False: 15 * HEARTBEAT_S}


class Utility(Peer):
    def __init__(
        self,
        config: UtilityConfig,
        instances: dict[str, Any] | None = None,
        hook: RoundHook | None = None,
    ) -> None:
        """The last two are for a utility in the caller's process. See `RunSettings.instances`."""
        self._instances, self._hook = instances or {}, hook
        topics = config.topics
        hosts = [topics.presence(host) for host in config.roster]
        super().__init__(topics, [topics.reports(ANY), topics.control(UTILITY), *hosts])
        self._config = config
        if config.supply.network is not None:
            load_solvers(config.supply.network, config.supply.slots)
        self._attendance = Attendance(config.roster, config.supply.slots)
        self._epoch = secrets.token_hex(6)
        self._run: Rounds | None = None
        self._replan: Replan | None = None
        """That of the run, unless it is a day's first plan."""
        self._last_plans: LastPlans | None = None
        self._progress_at_s = self.wake_at_s
        self._told_state: State = "idle"

    @property
    def state(self) -> State:
        return self._run.state if self._run else "idle"

    def handle(self, kind: str, party: str, message: Message, now_s: float) -> Iterator[Outgoing]:
        run = self._run
        match kind, message:
            case "reports", Reports() if run and message.run == run.negotiation.name:
                run.take_reports(party, message, now_s)
            case "presence", Hello():
                yield from self._greet(party, message, now_s)
            case "presence", Goodbye():
                host = self._attendance.speaker(party, message.epoch)
                host.present, host.heard_at_s = False, now_s
            case "presence", Confirm() if run and message.run == run.negotiation.name:
                run.take_confirmation(party, message)
            case "control", Start() if 0 < len(message.run) <= 64:
                if run is None or message.run != run.negotiation.name:
                    settings = settings_from_wire(message.settings | self._instances)
                    run = self._begin(message.run, settings, now_s, message.replan)
                yield self._announcement(run)
            case "control", Adjust():
                if run is not None:
                    yield self._announcement(self._adjust(run, message, now_s))
            case "control", HeldRequest() if run and message.run == run.negotiation.name:
                yield Outgoing(self.topics.progress(UTILITY), _held_loads(run, message))
            case _:
                raise BadMessage("it is not for this run, or does not belong on its topic")
        yield from self._advance(now_s)

    def wake(self, now_s: float) -> Iterator[Outgoing]:
        if self._run is None and self._config.settings is not None:
            yield self._announcement(
                self._begin(secrets.token_hex(6), self._config.settings, now_s)
            )
        attended = self._run is not None and self._run.negotiation.settings.attended
        # After a long call of a user's code, the hosts' heartbeats are still waiting to be read.
        if now_s - self.wake_at_s < HEARTBEAT_S:
            self._attendance.mark_silent_absent(now_s - _SILENCE_S[attended], now_s)
        yield from self._advance(now_s)

    def before_splitting(self, topic: str, size_bytes: int) -> None:
        old_hosts = self._attendance.on_protocol_1()
        if old_hosts and topic != self.topics.progress(UTILITY):
            raise self._over_limit(old_hosts[0], size_bytes)

    def _over_limit(self, host: str, size_bytes: int) -> GridtideError:
        return GridtideError(
            f"The broker's packet limit leaves {self.message_limit_bytes:,} bytes for a message, "
            f"but {host} speaks protocol 1, which cannot send or read one of {size_bytes:,} in "
            "pieces. Raise the limit (in Mosquitto, max_packet_size), or upgrade that host."
        )

    def _begin(
        self, name: str, settings: RunSettings, now_s: float, replan: Replan | None = None
    ) -> Rounds:
        supply = self._config.supply
        if replan is not None:
            try:
                supply = UtilityConfig.from_bytes(replan.part).supply
            except InputError:
                raise BadMessage("it holds no config for a utility") from None
        negotiation = Negotiation(name, settings, supply, self._config.roster)
        if replan is not None:
            negotiation.warm_start(replan)
        self._remember_plans(replan.plans_before if replan else 0)
        if replan and self._last_plans:
            # Until a home answers, its last plan counts.
            planned_kw = negotiation.silent.expect(self._last_plans, replan.first_slot)
            negotiation.estimate = Estimate(supply.other_load_kw + planned_kw)
        self._run = Rounds(negotiation, self._attendance, self.topics, now_s, self._hook)
        self._replan, self._progress_at_s = replan, now_s
        return self._run

    def _remember_plans(self, plans_before: int) -> None:
        """As a plan begins. One that is begun again keeps what was known before its first try."""
        ended = self._replan.plans_before if self._replan else 0
        if self._run is not None and plans_before == ended + 1:
            first_slot = self._replan.first_slot if self._replan else 0
            self._last_plans = self._run.negotiation.silent.last_plans(first_slot)
        elif plans_before != ended:
            self._last_plans = None

    def _adjust(self, run: Rounds, adjust: Adjust, now_s: float) -> Rounds:
        """Returns the run from now on: once the prices are over, only its pace can change."""
        changes = {"loss": adjust.loss, "pace": adjust.pace, "deadline": adjust.deadline}
        if changes := {key: value for key, value in changes.items() if value is not None}:
            data = run.negotiation.settings.as_data() | changes | self._instances
            settings = settings_from_wire(data | {"deadline": data.get("deadline") or None})
            too_late = changes.keys() - {"pace"} and run.settling_since_s is not None
            if too_late and not run.negotiation.rolling:  # The next rolling plan takes it up.
                run = self._begin(secrets.token_hex(6), settings, now_s)
            else:
                run.negotiation.settings = settings
                run.revision += 1
        if adjust.paused is not None:
            run.paused = adjust.paused
        return run

    def _announcement(self, run: Rounds) -> Outgoing:
        supply, replan = run.negotiation.supply, self._replan
        # Under rolling plans the loss models count their rounds on. After an event they count from
        # 1 again, so the seed changes, or else the same messages would be lost again.
        rounds_before = replan.rounds_before if replan and replan.rolling else 0
        seed_offset = replan.plans_before if replan and not replan.rolling else 0
        settings = run.negotiation.settings.with_seed_offset(seed_offset).as_data()
        deadline, fallback = settings.pop("deadline", 0), settings.pop("fallback")
        tariff = replan.tariff if replan else pack(supply.linear)
        is_users = isinstance(run.negotiation.settings.method, UserMethodSpec)
        user_method = settings.pop("method") if is_users else {}
        message = Announcement(
            run=run.negotiation.name,
            revision=run.revision,
            settings=settings,
            epoch=self._epoch,
            replan=replan is not None,
            meters_at_once=meters_at_once(supply) if supply.network else 0,
            deadline=deadline,
            fallback=fallback,
            tariff=tariff if FALLBACKS[fallback].needs_tariff else b"",
            seed_offset=seed_offset,
            user_method=user_method,
            rounds_before=rounds_before,
        )
        return Outgoing(self.topics.presence(UTILITY), message)

    def _greet(self, name: str, hello: Hello, now_s: float) -> Iterator[Outgoing]:
        restarted = self._attendance.greet(name, hello, now_s)
        if hello.protocol == 1 and (size := _largest_report(hello)) > self.message_limit_bytes:
            raise self._over_limit(name, size)  # The broker would drop it in every round.
        if run := self._run:
            if restarted:
                run.forget(name)
            if (hello.run, hello.revision) != (run.negotiation.name, run.revision):
                yield self._announcement(run)

    def _advance(self, now_s: float) -> Iterator[Outgoing]:
        """Do whatever is now due, and set the next time to look."""
        if run := self._run:
            if run.negotiation.round and run.ending is None:
                self._attendance.note_absent(run.negotiation.name, run.negotiation.round)
            yield from run.advance(now_s)
            # Reliable settlement is usually over at once, and telling of it would only delay that.
            news = run.state not in (self._told_state, "settling")
            if news or len(run.records) >= _RECORDS_AT_ONCE:
                self._progress_at_s = now_s
        if now_s >= self._progress_at_s:
            busy = self.state in ("running", "settling")
            self._progress_at_s = now_s + (_PROGRESS_EVERY_S if busy else HEARTBEAT_S / 2)
            self._told_state = self.state
            yield Outgoing(self.topics.progress(UTILITY), self._progress())
        self.wake_at_s = min(self._progress_at_s, run.closes_at_s) if run else self._progress_at_s

    def _progress(self) -> Progress:
        attendance = self._attendance
        progress = Progress(
            state=self.state,
            hosts=len(attendance.hosts),
            absent_hosts=attendance.absent(),
            dropped=self.dropped + sum(host.dropped for host in attendance.hosts.values()),
            misfit_hosts=attendance.misfits(),
            protocol_1_hosts=attendance.on_protocol_1(),
        )
        if run := self._run:
            progress.run, progress.revision = run.negotiation.name, run.revision
            progress.records, run.records = run.records, run.records[-_RECORDS_REPEATED:]
            progress.absences = attendance.absences
            progress.price = pack(run.negotiation.rule.best_price())
            progress.load_kw, progress.ending = pack(run.negotiation.estimate.load_kw), run.ending
            congestion = run.negotiation.rule.congestion_price()
            if congestion is not None and (run.ending or run.negotiation.settings.attended):
                progress.congestion_price = pack(congestion, "<f4")
        return progress


def _held_loads(run: Rounds, request: HeldRequest) -> HeldLoads:
    ledger, first = run.negotiation.ledger, request.first_meter
    rows = slice(first, first + request.meters)
    if ledger.load_kw[rows].nbytes + ledger.held[rows].nbytes > ARRAY_BYTES:
        raise BadMessage("it asks for more than one message holds")
    return HeldLoads(
        run=request.run,
        first_meter=first,
        answer=pack(ledger.held[rows], "<i4"),
        load_kw=pack(ledger.standing_kw()[rows], "<f4"),
    )


def _largest_report(hello: Hello) -> int:
    """Bytes in the `Reports` or the `Confirm` of a host of protocol 1, which batches to 900 kB."""
    return ENVELOPE_BYTES + max(
        min(hello.meters * (4 * hello.slots + 41), 925_000), 16 * hello.slots
    )
