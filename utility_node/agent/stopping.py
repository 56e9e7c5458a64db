"""When the rounds of prices end, and why. Every function here is pure."""

from dataclasses import dataclass
from math import ceil, inf, log
from typing import Literal

from common.protocol.messages.observing import StopReason
from common.protocol.settings import RunSettings

# While a meter has never been heard, a run ends after this many times its patience. It waits
# longer if other meters do answer, so that those can converge.
_PATIENCE_FACTOR = {"none": 2, "some": 15}
_ROLLING_PATIENCE_ROUNDS = 60
# Settlement gets enough rounds to miss only this share of the meters, but at most this share of
# the deadline.
_SETTLEMENT_MISSES = 0.01
_MOST_FOR_SETTLEMENT = 0.25

Verdict = Literal["improving", "converged", "stalled"]
"""A stage's view of its progress. It covers only the meters that are not given up on."""
Share = Literal["none", "some", "all"]
Decision = Literal["continue", "wait", "proved", "round_limit"] | StopReason
"""Open another round, wait for a missing host, or else end the prices for the reason named."""


@dataclass(frozen=True)
class Situation:
    """A run between two rounds of prices."""

    settings: RunSettings
    rolling: bool
    round: int
    last_round: int
    verdict: Verdict
    meters_heard: Share
    meters_given_up: bool
    hosts_ready: Share
    host_abandoned: bool
    """A missing host has had its time to return."""
    told_to_stop: bool


def decide(now: Situation) -> Decision:
    """The first rule that applies decides."""
    settings, all_hosts = now.settings, now.hosts_ready == "all"
    # A deadline passes whoever is away. Without one, a missing host gets time to return.
    awaiting_host = not (all_hosts or settings.deadline or now.host_abandoned)
    # A user who is watching may mend a fault, but a rolling plan cannot wait for that. Under a
    # deadline only a missing host is waited for, so that injected loss ends as in `gridtide run`.
    may_give_up = now.rolling or not settings.attended or bool(settings.deadline and all_hosts)
    if now.verdict == "converged" and all_hosts and not now.meters_given_up:
        return "proved"
    if now.told_to_stop:
        return "callback"
    if now.verdict == "stalled" and (all_hosts or (may_give_up and not awaiting_host)):
        return "stalled"
    if now.round >= now.last_round:
        return "deadline" if settings.deadline and now.round < settings.rounds else "round_limit"
    if not may_give_up:
        return "continue"
    if now.verdict == "converged" or (now.hosts_ready == "none" and not settings.deadline):
        return "wait" if awaiting_host else "silent"
    return "silent" if _out_of_patience(now) else "continue"


def _out_of_patience(now: Situation) -> bool:
    settings, heard = now.settings, now.meters_heard
    if settings.deadline or heard == "all" or (heard == "some" and not settings.tolerance):
        return False
    return now.round >= _PATIENCE_FACTOR[heard] * patience_rounds(settings, now.rolling)


def patience_rounds(settings: RunSettings, rolling: bool) -> float:
    """How long a meter may be silent. A rolling plan does not wait for a long outage to end."""
    most = _ROLLING_PATIENCE_ROUNDS + 2 * settings.lateness() if rolling else inf
    return min(settings.patience_rounds(), most)


def last_price_round(settings: RunSettings, on_off: bool, price_rate: float) -> int:
    """`price_rate` is the share of the broadcasts that reach a meter.

    An on/off run keeps rounds before its deadline for settlement, because a home that has not
    settled runs its latest answer, which the local search may have refused.
    """
    deadline = settings.deadline
    if deadline is None:
        return settings.rounds
    if on_off:
        needed = ceil(log(_SETTLEMENT_MISSES) / log(min(max(1 - price_rate, 1e-9), 0.99)))
        deadline -= min(needed, int(_MOST_FOR_SETTLEMENT * deadline))
    return min(settings.rounds, deadline)
