"""A service's log lines, derived from the messages that it publishes."""

from collections.abc import Iterator

from common.protocol.messages.base import Message
from common.protocol.messages.mesh import MeshProgress
from common.protocol.messages.meters import Confirm, Hello
from common.protocol.messages.observing import Progress

_MOST_HOSTS_NAMED = 8


class StatusLog:
    """Gives a line for each change, and none for a round."""

    def __init__(self) -> None:
        self._run = self._state = self._committed_run = ""
        self._absent: set[str] = set()
        self._round = 0

    def lines(self, message: Message) -> Iterator[str]:
        match message:
            case Hello() if message.run != self._run:
                self._run = message.run
                yield f"joined run {message.run!r}"
            case Confirm() if message.run != self._committed_run:
                self._committed_run = message.run
                yield f"finished run {message.run!r}, and committed to its schedules"
            case Progress():
                yield from self._of_progress(message)
            case MeshProgress() if message.phase != self._state:
                self._state = message.phase
                if message.trouble:
                    yield f"has no loss figures. {message.trouble}"
                elif message.figures:
                    yield f"publishes the loss of {len(message.figures.nodes)} nodes"
                else:
                    yield f"runs the {message.phase} phase of {message.mesh!r}"

    def _of_progress(self, progress: Progress) -> Iterator[str]:
        if progress.run != self._run:
            self._run, self._state, self._round = progress.run, "", 0
            yield f"began run {progress.run!r}"
        if progress.records:
            self._round = progress.records[-1].round
        if progress.state not in ("idle", "gathering"):
            absent = set(progress.absent_hosts)
            if gone := absent - self._absent:
                yield f"lost {_listed(gone)}"
            if back := self._absent - absent:
                yield f"hears {_listed(back)} again"
            self._absent = absent
        if progress.state != self._state:
            if progress.ending is not None:
                on_time = progress.ending.stop_reason == "deadline"
                how = "the day starts at its deadline" if on_time else progress.ending.status
                yield f"finished after {self._round:,} rounds: {how}"
            elif progress.state == "gathering" and progress.absent_hosts:
                yield f"waits for {_listed(set(progress.absent_hosts))}"
            elif progress.state in ("running", "paused"):
                yield f"is {progress.state}"
            self._state = progress.state


def _listed(hosts: set[str]) -> str:
    if len(hosts) > _MOST_HOSTS_NAMED:
        return f"{len(hosts)} hosts"
    return ", ".join(sorted(hosts, key=lambda host: (len(host), host)))
