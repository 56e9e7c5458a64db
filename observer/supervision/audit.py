"""Checks the schedules of hosts that were started elsewhere, perhaps from another scenario."""

import numpy as np

from common.basics.arrays import Floats
from common.errors import GridtideError
from common.model.homes import Homes
from common.scenario.document import Scenario
from observer.supervision.run_log import RunLog

# A meter of a user's own may have a looser solver than ours.
_ROUNDING = 1e-4
_ADVICE = "Check that every meter host was started from the same scenario and data files."


def audit_schedules(scenario: Scenario, log: RunLog, plan_kw: Floats) -> None:
    """Every home can run what it committed to, at the discomfort that it confirmed."""
    assert log.ending is not None
    committed, discomfort = ~log.silent(), 0.0
    for start, rows, homes in scenario.homes.chunks():
        own = committed[start : start + len(homes)]
        discomfort += float(homes.discomfort(plan_kw[rows])[own].sum())
        breach_kw, slack_kw = _breaches_kw(homes, plan_kw[rows])
        for device in np.flatnonzero((breach_kw > slack_kw) & own[homes.owner])[:1].tolist():
            raise GridtideError(
                f"Home {homes.names[int(homes.owner[device])]!r} committed to a schedule that its "
                f"{homes.device_name(device)!r} cannot run in {scenario.source}. {_ADVICE}"
            )
        export_kw, allowed_kw = -homes.net_kw(plan_kw[rows]), -homes.connection.least_net_kw()
        too_much = own & (export_kw > allowed_kw * (1 + _ROUNDING) + _ROUNDING).any(axis=1)
        for home in np.flatnonzero(too_much)[:1].tolist():
            raise GridtideError(
                f"Home {homes.names[home]!r} committed to export {export_kw[home].max():.4g} kW, "
                f"more than {scenario.source} allows it. {_ADVICE}"
            )
    scale = discomfort + abs(scenario.supply.cost(log.load_kw))
    if abs(discomfort - log.ending.discomfort) > _ROUNDING * scale:
        raise GridtideError(
            f"The homes confirmed a discomfort of {log.ending.discomfort:.6g}, but in "
            f"{scenario.source} their schedules have {discomfort:.6g}. {_ADVICE}"
        )


def _breaches_kw(homes: Homes, plan_kw: Floats) -> tuple[Floats, Floats]:
    """For each device: how far it is from a schedule that it can run, and how far it may be."""
    breach_kw = np.zeros(homes.device_count)
    for kind, table in homes.tables.items():
        devices = homes.devices_of[kind]
        breach_kw[devices] = table.breach_kw(plan_kw[devices], homes.slot_hours)
    return breach_kw, _ROUNDING * np.maximum(np.abs(plan_kw).sum(axis=1), 1)
