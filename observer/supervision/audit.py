"""Checks the schedules of hosts that were started elsewhere, perhaps from another scenario."""

from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats, Mask
from common.errors import GridtideError
from common.model.homes import Homes
from common.protocol.messages.meters import HomeState
from common.protocol.messages.packing import unpack
from common.scenario.document import Scenario
from observer.supervision.collector import HomePlans
from observer.supervision.run_log import RunLog

# A meter of a user's own may have a looser solver than ours.
_ROUNDING = 1e-4
_ADVICE = "Check that every meter host was started from the same scenario and data files."


def check_confirmed_load(homes: Homes, log: RunLog, plans: HomePlans) -> None:
    """The schedules add up to the load that the utility settled."""
    assert log.ending is not None
    confirmed = log.confirmed()
    if (confirmed & plans.silent).any():  # A host has gone since, and its plans with it.
        return
    rows = [(homes.base_load_kw, confirmed), (plans.plan_kw, confirmed[homes.owner])]
    load_kw = sum(kw.sum(axis=0, where=own[:, None]) for kw, own in rows)
    gross_kw = 1 + sum(len(kw) * max(kw.max(initial=0), -kw.min(initial=0)) for kw, _ in rows)
    if np.abs(load_kw - unpack(log.ending.confirmed_kw, -1)).max() > 1e-6 * gross_kw:
        raise GridtideError(
            f"The load that the utility settled is not the sum of this scenario's homes. {_ADVICE}"
        )


def audited(scenario: Scenario, log: RunLog, plans: HomePlans) -> HomePlans:
    """Every home can run what it committed to, at the discomfort that it confirmed.

    A meter of protocol 1 that has not settled may report a relaxed plan. Its home cannot run that,
    and so counts as unreached.
    """
    assert log.ending is not None
    confirmed, discomfort = log.confirmed(), 0.0
    relaxed = plans.silent & scenario.homes.discrete & ~runnable(scenario.homes, plans.plan_kw)
    if relaxed.any():
        devices = relaxed[scenario.homes.owner, None]
        plan_kw = np.where(devices, scenario.homes.uncoordinated_kw(), plans.plan_kw)
        states = np.where(relaxed, HomeState.UNREACHED, plans.states)
        plans = replace(plans, plan_kw=plan_kw, states=states)
    for start, rows, homes in scenario.homes.chunks():
        own, plan_kw = slice(start, start + len(homes)), plans.plan_kw[rows]
        discomfort += float(homes.discomfort(plan_kw)[confirmed[own]].sum())
        reported = plans.states[own] != HomeState.UNREACHED
        for device in np.flatnonzero(_cannot_run(homes, plan_kw) & reported[homes.owner])[:1]:
            raise GridtideError(
                f"Home {homes.names[int(homes.owner[device])]!r} committed to a schedule that its "
                f"{homes.device_name(int(device))!r} cannot run in {scenario.source}. {_ADVICE}"
            )
        for home in np.flatnonzero(_exports_too_much(homes, plan_kw) & reported)[:1].tolist():
            raise GridtideError(
                f"Home {homes.names[home]!r} committed to export "
                f"{-homes.net_kw(plan_kw)[home].min():.4g} kW, more than {scenario.source} allows "
                f"it. {_ADVICE}"
            )
    scale = discomfort + abs(scenario.supply.cost(log.load_kw))
    expected = log.ending.confirmed_discomfort
    if not (confirmed & plans.silent).any() and abs(discomfort - expected) > _ROUNDING * scale:
        raise GridtideError(
            f"The homes confirmed a discomfort of {expected:.6g}, but in {scenario.source} their "
            f"schedules have {discomfort:.6g}. {_ADVICE}"
        )
    return plans


def runnable(homes: Homes, plan_kw: Floats) -> Mask:
    """The homes whose devices and connection allow their plan."""
    allowed = ~_exports_too_much(homes, plan_kw)
    allowed[homes.owner[_cannot_run(homes, plan_kw)]] = False
    return allowed


def _exports_too_much(homes: Homes, plan_kw: Floats) -> Mask:
    export_kw, allowed_kw = -homes.net_kw(plan_kw), -homes.connection.least_net_kw()
    return np.asarray((export_kw > allowed_kw * (1 + _ROUNDING) + _ROUNDING).any(axis=1))


def _cannot_run(homes: Homes, plan_kw: Floats) -> Mask:
    """For each device."""
    breach_kw = np.zeros(homes.device_count)
    for kind, table in homes.tables.items():
        devices = homes.devices_of[kind]
        breach_kw[devices] = table.breach_kw(plan_kw[devices], homes.slot_hours)
    return np.asarray(breach_kw > _ROUNDING * np.maximum(np.abs(plan_kw).sum(axis=1), 1))
