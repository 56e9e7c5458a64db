"""The user's changes to a run, resent until the utility's messages confirm them."""

import secrets
from typing import Any

from common.protocol.messages.observing import Adjust, Replan, Start
from common.protocol.settings import RunSettings


def _as_data(settings: RunSettings) -> dict[str, Any]:
    """Unlike the wire form, this tells that there is no deadline: removing one is a change."""
    return settings.as_data() | {"deadline": settings.deadline}


class RequestedChanges:
    def __init__(self) -> None:
        self._changes: dict[str, Any] = {}
        """Settings that are requested and not yet announced, in their wire form."""
        self._fresh_run: str | None = None
        self._replan: Replan | None = None
        self.paused: bool | None = None
        """True or False while a pause or a resumption is requested."""
        self._chosen: set[str] = set()
        """The settings that the user has ever changed."""

    @property
    def pending(self) -> bool:
        return bool(self._changes or self._fresh_run or self.paused is not None)

    @property
    def wants_whole_run(self) -> bool:
        return self._fresh_run is not None and self._replan is None

    def change(self, changes: dict[str, Any], fresh_run: bool = False) -> None:
        self._changes |= changes
        self._chosen |= changes.keys()
        # The utility starts a run of one name only once, so later changes need a new name.
        if fresh_run or self._fresh_run:
            self._fresh_run, self.paused = secrets.token_hex(6), None
            self._replan = None

    def replan(self, replan: Replan | None) -> str:
        """Returns the name of the run that is asked for."""
        self._fresh_run, self.paused, self._replan = secrets.token_hex(6), None, replan
        return self._fresh_run

    def restore(self, forgotten: RunSettings, now: RunSettings) -> None:
        """The utility has restarted: ask again for whatever the user had chosen."""
        before, after = _as_data(forgotten), _as_data(now)
        chosen = {name: before[name] for name in self._chosen} | self._changes
        if after | chosen != after:
            self.change(chosen, fresh_run=True)

    def see_settings(self, run: str, settings: RunSettings) -> None:
        announced = _as_data(settings)
        if self._fresh_run in (None, run) and announced | self._changes == announced:
            self._changes, self._fresh_run = {}, None

    def see_state(self, state: str) -> None:
        if not self._fresh_run and (state == "finished" or (state == "paused") == self.paused):
            self.paused = None

    def request(self, settings: RunSettings) -> Start | Adjust:
        """What to send to a utility that has these `settings`."""
        if self._fresh_run:
            return Start(
                run=self._fresh_run,
                settings=settings.as_data() | self._changes,
                replan=self._replan,
            )
        changes = dict(self._changes)
        if "deadline" in changes:
            changes["deadline"] = changes["deadline"] or 0
        return Adjust(**changes, paused=self.paused)
