"""One plan to negotiate: its window, its warm start, and each service's share of it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from zlib import crc32

from common.basics.arrays import Floats
from common.protocol.messages.base import ARRAY_BYTES, ENVELOPE_BYTES, BadMessage
from common.protocol.messages.observing import HomesPiece, HomesRequest, Replan
from common.protocol.messages.packing import pack
from common.protocol.peer import Outgoing
from common.protocol.roster import Roster
from common.protocol.service_config import HostConfig, UtilityConfig
from common.protocol.topics import Topics
from common.scenario.document import Scenario
from gridtide.observer.reference.optimum import cost_ceiling, limit_too_low
from gridtide.observer.reference.solution import Reference
from gridtide.observer.run_log import RunLog


@dataclass(frozen=True)
class WarmStart:
    """What a plan takes from those before it, for its own slots."""

    price: Floats | None = None
    congestion_price: Floats | None = None
    """[zone, slot]."""
    net_kw: Floats | None = None
    """[home, slot]: each home opens near this. It goes to that home's host alone."""
    tuning: dict[str, Floats] = field(default_factory=dict)
    rounds_before: int = 0


@dataclass(frozen=True, eq=False)
class Plan:
    number: int
    """How many plans came before it."""
    window: slice
    scenario: Scenario
    """The window as the planners see it."""
    tariff: Floats
    """What the homes know of the window's prices beforehand."""
    cause: str
    """The events that called for it, if any did."""
    start: WarmStart | None
    """None for a day's first plan, which the services' own configs describe."""
    tolerates_overload: bool
    """A limit that cannot be held is counted, and is no error."""
    reference: Reference | None = None
    past_cost: float = 0.0
    """What to add to its costs, to make them those of the whole horizon."""

    @cached_property
    def _cost_ceiling(self) -> float:
        return cost_ceiling(self.scenario)

    def check_feasible(self, log: RunLog) -> None:
        """With no exact central solve, an infeasible limit shows as a bound above any cost."""
        latest = log.latest
        if self.tolerates_overload or (self.reference and self.reference.exact) or not latest:
            return
        limited = latest.limit_excess_kw or self.scenario.supply.network
        if limited and latest.lower_bound is not None and latest.lower_bound > self._cost_ceiling:
            raise limit_too_low(self.scenario)


class ReplanInputs:
    """In place of local measurements: a host gets its homes' states, and the utility its costs."""

    def __init__(self, plan: Plan, roster: Roster, topics: Topics) -> None:
        self._plan, self._roster, self._topics = plan, roster, topics
        self._configs: dict[str, tuple[bytes, int]] = {}

    def for_utility(self) -> Replan | None:
        plan = self._plan
        if (start := plan.start) is None:
            return None
        price, congestion = start.price, start.congestion_price
        return Replan(
            UtilityConfig(self._topics, plan.scenario.supply, self._roster).to_bytes(),
            b"" if price is None else pack(price),
            b"" if congestion is None else pack(congestion, "<f4"),
            rolling=plan.scenario.rolling is not None,
            first_slot=plan.window.start,
            plans_before=plan.number,
            rounds_before=start.rounds_before,
            tariff=pack(plan.tariff),
            tuning={name: pack(values) for name, values in start.tuning.items()},
        )

    def for_host(self, host: str, request: HomesRequest, limit_bytes: int) -> Outgoing:
        """It fits the broker's limit unsplit, for the hosts of protocol 1."""
        start = self._plan.start
        if start is None or host not in self._roster or request.offset < 0:
            raise BadMessage("it is for no replan, or from no host of the roster")
        if host not in self._configs:
            config = HostConfig.cut(self._plan.scenario.homes, self._roster, self._topics, host)
            if start.net_kw is not None:
                own = self._roster[host]
                config = replace(config, opening_kw=start.net_kw[own.start : own.stop])
            data = config.to_bytes()
            self._configs[host] = data, crc32(data)
        data, checksum = self._configs[host]
        length = min(ARRAY_BYTES, limit_bytes - ENVELOPE_BYTES)
        piece = HomesPiece(
            run=request.run,
            offset=request.offset,
            size=len(data),
            checksum=checksum,
            data=data[request.offset : request.offset + length],
        )
        return Outgoing(self._topics.control(host), piece)
