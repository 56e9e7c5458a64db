"""The topics of one neighbourhood, and the names of those who use them."""

import re
from dataclasses import dataclass

from common.errors import InputError

UTILITY = "utility"
WIRELESS = "wireless"
ANY = "+"


def host_name(number: int) -> str:
    """Hosts count from 1. A user's own names never reach a topic."""
    return f"host-{number}"


@dataclass(frozen=True)
class Topics:
    neighbourhood: str = "default"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", self.neighbourhood):
            raise InputError(
                f"The neighbourhood {self.neighbourhood!r} becomes part of a topic, so use 1 to 64 "
                "letters, digits, dots, dashes or underscores."
            )

    def _topic(self, *levels: str) -> str:
        return "/".join(("gridtide", self.neighbourhood, *levels))

    @property
    def prices(self) -> str:
        return self._topic("prices")

    def prices_of(self, host: str) -> str:
        """In a run with a grid: that host's own prices, and its settlement."""
        return self._topic("prices", host)

    def reports(self, host: str) -> str:
        return self._topic("reports", host)

    def presence(self, party: str) -> str:
        """Presence and settlement: `party` is `UTILITY` or a host, and is the only writer."""
        return self._topic("presence", party)

    def schedules(self, host: str) -> str:
        return self._topic("schedules", host)

    def progress(self, service: str) -> str:
        return self._topic("progress", service)

    def control(self, reader: str) -> str:
        """What the observer asks of `reader`: `UTILITY` or a host."""
        return self._topic("control", reader)

    def size_test(self, sender: str) -> str:
        """Where a client finds the broker's packet limit. Nobody else reads it."""
        return self._topic("size-test", sender)

    def split(self, topic: str) -> tuple[str, str]:
        """A topic's kind, such as `reports`, and its party. Both are empty for a foreign topic."""
        root, *levels = topic.split("/")
        if root != "gridtide" or len(levels) not in (2, 3) or levels[0] != self.neighbourhood:
            return "", ""
        return levels[1], levels[2] if len(levels) == 3 else ""
