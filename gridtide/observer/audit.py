"""Checks the schedules of hosts that were started elsewhere, perhaps from another scenario."""

from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats, Mask
from common.errors import GridtideError
from common.model.homes import Homes
from common.protocol.messages.meters import HomeState
from common.protocol.messages.packing import unpack
from common.protocol.roster import Roster
from common.scenario.document import Scenario
from gridtide.observer.collector import Answers, HomePlans
from gridtide.observer.run_log import RunLog

# A meter of a user's own may have a looser solver than ours.
_ROUNDING = 1e-4
_ADVICE = "Check that every meter host was started from the same scenario and data files."


def protocol_refusal(scenario: Scenario, roster: Roster, protocol_1_hosts: list[str]) -> str:
    """Why one of these hosts cannot take part, or nothing if all can."""
    homes = scenario.homes
    for host in protocol_1_hosts:
        meters = roster.get(host, range(0))
        if meters and scenario.rolling is not None:
            return (
                f"{host} speaks protocol 1, which has no rolling plans. Upgrade that meter to "
                "protocol 2, or remove `rolling`."
            )
        if meters and scenario.supply.network is not None:
            return (
                f"{host} speaks protocol 1, which has one price for all, but with a `grid` its "
                f"home {homes.names[meters.start]!r} has a price of its own. Upgrade that meter "
                "to protocol 2, or remove `grid`."
            )
        for home in meters.start + np.flatnonzero(homes.has_fees[meters.start : meters.stop])[:1]:
            return (
                f"{host} speaks protocol 1, which has no fees, but its home "
                f"{homes.names[int(home)]!r} has an import_fee, export_price or demand_charge. "
                "Upgrade that meter to protocol 2, or remove those keys."
            )
    return ""


def check_confirmed_load(homes: Homes, log: RunLog, plans: HomePlans) -> None:
    """The schedules add up to the load that the utility settled."""
    assert log.ending is not None
    confirmed = log.confirmed()
    if (confirmed & plans.silent).any():  # Its host is gone, and its exact plan with it.
        return
    rows = [(homes.base_load_kw, confirmed), (plans.plan_kw, confirmed[homes.owner])]
    load_kw = sum(kw.sum(axis=0, where=own[:, None]) for kw, own in rows)
    gross_kw = 1 + sum(len(kw) * max(kw.max(initial=0), -kw.min(initial=0)) for kw, _ in rows)
    if np.abs(load_kw - unpack(log.ending.confirmed_kw, -1)).max() > 1e-6 * gross_kw:
        raise GridtideError(
            f"The load that the utility settled is not the sum of this scenario's homes. {_ADVICE}"
        )


def audited(scenario: Scenario, log: RunLog, plans: Answers) -> Answers:
    """Every home can run what it committed to, at the discomfort and fees that it confirmed.

    A meter of protocol 1 that has not settled may report a relaxed plan. Its home cannot run that,
    and so counts as unreached. An unreached home's plan is dropped, since a meter of an earlier
    release knows only the default fallback.
    """
    assert log.ending is not None
    confirmed, discomfort = log.confirmed(), 0.0
    relaxed = plans.silent & ~plans.missing & scenario.homes.discrete
    relaxed &= ~runnable(scenario.homes, plans.plan_kw)
    states = np.where(relaxed, HomeState.UNREACHED, plans.states)
    plans = replace(plans, states=states, missing=plans.missing | (states == HomeState.UNREACHED))
    for start, rows, homes in scenario.homes.chunks():
        own, plan_kw = slice(start, start + len(homes)), plans.plan_kw[rows]
        discomfort += float(homes.own_cost(plan_kw)[confirmed[own]].sum())
        reported = ~plans.missing[own]
        for device in np.flatnonzero(_cannot_run(homes, plan_kw) & reported[homes.owner])[:1]:
            raise GridtideError(
                f"Home {homes.names[int(homes.owner[device])]!r} committed to a schedule that its "
                f"{homes.device_name(int(device))!r} cannot run in {scenario.source}. {_ADVICE}"
            )
        for home, slot in np.argwhere(_beyond_connection(homes, plan_kw) & reported[:, None])[:1]:
            net_kw = homes.net_kw(plan_kw)[home, slot]
            raise GridtideError(
                f"Home {homes.names[int(home)]!r} committed to "
                f"{'import' if net_kw > 0 else 'export'} {abs(net_kw):.4g} kW at "
                f"{scenario.grid.labels[slot]}, more than {scenario.source} allows it. {_ADVICE}"
            )
    scale = abs(discomfort) + abs(scenario.supply.cost(log.load_kw))
    expected = log.ending.confirmed_discomfort
    if not (confirmed & plans.silent).any() and abs(discomfort - expected) > _ROUNDING * scale:
        raise GridtideError(
            f"The homes confirmed a discomfort of {expected:.6g}, but in {scenario.source} their "
            f"schedules have {discomfort:.6g}. {_ADVICE}"
        )
    return plans


def runnable(homes: Homes, plan_kw: Floats) -> Mask:
    """The homes whose devices and connection allow their plan."""
    allowed = np.asarray(~_beyond_connection(homes, plan_kw).any(axis=1))
    allowed[homes.owner[_cannot_run(homes, plan_kw)]] = False
    return allowed


def _beyond_connection(homes: Homes, plan_kw: Floats) -> Mask:
    """[home, slot]."""
    return homes.connection.exceeded(homes.net_kw(plan_kw), _ROUNDING)


def _cannot_run(homes: Homes, plan_kw: Floats) -> Mask:
    """For each device."""
    slack_kw = _ROUNDING * np.maximum(np.abs(plan_kw).sum(axis=1), 1)
    return np.asarray(homes.breach_kw(plan_kw) > slack_kw)
