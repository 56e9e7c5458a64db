"""What homes run when nobody schedules them, within their connections."""

from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.homes import Homes

ROUNDING_KW = 1e-6


def uncoordinated_kw(homes: Homes) -> Floats:
    return within_connection(homes, homes.wanted_kw())


def within_connection(homes: Homes, wanted_kw: Floats) -> Floats:
    """The devices' own plans, under each home's limits.

    Where sharing the import by priority leaves a device short, the home runs the schedule with the
    nearest net load that meets every need. Otherwise a baseline would save by not delivering.
    """
    plan_kw = homes.curtailed(homes.within_fuse(wanted_kw))
    if not homes.connection.limits_import():
        return plan_kw
    if len(rows := np.flatnonzero(_over_fuse(homes, wanted_kw) & ~fits(homes, plan_kw))):
        short = replace(homes.take(rows), connection=homes.connection.take(rows).limits_only())
        plan_kw[np.isin(homes.owner, rows)] = nearest_kw(short, homes.net_kw(plan_kw)[rows])
    return plan_kw


def nearest_kw(homes: Homes, net_kw: Floats) -> Floats:
    """Each home's schedule whose net load is nearest to this one."""
    from smart_meter.solvers.scheduler import Scheduler  # It loads numba.

    scheduler = Scheduler(homes, opening_plan=False)
    scheduler.open_near(net_kw)
    return scheduler.plan_kw


def fits(homes: Homes, plan_kw: Floats) -> Mask:
    """The homes whose devices can run the plan, within the import limit."""
    found = ~_over_fuse(homes, plan_kw)
    found[homes.owner[homes.breach_kw(plan_kw) > ROUNDING_KW]] = False
    return found


def _over_fuse(homes: Homes, plan_kw: Floats) -> Mask:
    over_kw = homes.net_kw(plan_kw) - homes.connection.most_net_kw()
    return np.asarray((over_kw > ROUNDING_KW).any(axis=1))
