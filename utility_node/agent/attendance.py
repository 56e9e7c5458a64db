"""Which hosts are there, in which epoch, and how many of their messages got through."""

from collections import deque
from dataclasses import dataclass, field

from common.protocol.messages.base import BadMessage
from common.protocol.messages.meters import Hello
from common.protocol.messages.observing import MissedRounds
from common.protocol.roster import Roster

_SURE_MISFITS = 3


@dataclass
class Attendee:
    meters: range
    epoch: str | None = None
    present: bool = False
    follows: tuple[str, int] = ("", 0)
    """The run and revision that it last said it was on."""
    heard_at_s: float = 0.0
    """When it last spoke, or was last found missing."""
    misfits: int = 0
    """How many times in a row it has announced other meters or slots than the roster has."""
    protocol: int = 1
    dropped: int = 0
    delivered: int = 0
    answered_in: int = 0
    """The last round of the run in which it reported."""
    delivered_in_past_epochs: int = 0
    past_epochs: deque[str] = field(default_factory=lambda: deque(maxlen=8))

    def note_delivered(self, delivered: int, rounds: int) -> None:
        """Its own count, which never falls, and cannot pass two messages a meter and round."""
        self.answered_in = rounds
        self.delivered = min(max(self.delivered, delivered), 2 * len(self.meters) * rounds)


class Attendance:
    def __init__(self, roster: Roster, slots: int) -> None:
        self.hosts = {name: Attendee(meters) for name, meters in roster.items()}
        self._slots = slots
        self.absences: dict[str, MissedRounds] = {}

    def greet(self, name: str, hello: Hello, now_s: float) -> bool:
        """Returns whether the host has a new epoch, and so has forgotten its answers."""
        host = self.hosts.get(name)
        if host is None or hello.epoch in host.past_epochs or len(hello.epoch) > 64:
            raise BadMessage("it is from no host of the roster, or from a past epoch")
        own = (host.meters.start, len(host.meters), self._slots)
        if (hello.first_meter, hello.meters, hello.slots) != own:
            host.misfits += 1
            raise BadMessage("the host carries other meters than the roster says")
        restarted = hello.epoch != host.epoch
        if restarted:
            if host.epoch is not None:
                host.past_epochs.append(host.epoch)
            host.delivered_in_past_epochs += host.delivered
            host.epoch, host.delivered = hello.epoch, 0
        host.present, host.heard_at_s = True, now_s
        host.follows, host.misfits = (hello.run, hello.revision), 0
        host.protocol = hello.protocol
        host.dropped = min(max(hello.dropped, 0), 2**40)
        return restarted

    def speaker(self, name: str, epoch: str) -> Attendee:
        host = self.hosts.get(name)
        if host is None or host.epoch != epoch:
            raise BadMessage("it is from no host of the roster, or from another epoch")
        return host

    def ready(self, run: str) -> dict[str, str]:
        """The epoch of each host that is present and on this run."""
        return {
            name: host.epoch
            for name, host in self.hosts.items()
            if host.present and host.epoch is not None and host.follows[0] == run
        }

    def absent(self) -> list[str]:
        return [name for name, host in self.hosts.items() if not host.present]

    def note_absent(self, run: str, round_number: int) -> None:
        """Records the hosts that take no part in this round."""
        for name, host in self.hosts.items():
            if (not host.present or host.follows[0] != run) and host.answered_in < round_number:
                first = self.absences[name].first if name in self.absences else round_number
                self.absences[name] = MissedRounds(len(host.meters), first, round_number)

    def misfits(self) -> list[str]:
        return [name for name, host in self.hosts.items() if host.misfits >= _SURE_MISFITS]

    def on_protocol_1(self) -> list[str]:
        return [name for name, host in self.hosts.items() if host.present and host.protocol < 2]

    def mark_silent_absent(self, before_s: float, now_s: float) -> None:
        for host in self.hosts.values():
            if host.present and host.heard_at_s < before_s:
                host.present, host.heard_at_s = False, now_s

    def delivered(self) -> int:
        return sum(host.delivered + host.delivered_in_past_epochs for host in self.hosts.values())

    def begin_run(self) -> None:
        self.absences = {}
        for host in self.hosts.values():
            host.delivered = host.delivered_in_past_epochs = host.answered_in = 0
