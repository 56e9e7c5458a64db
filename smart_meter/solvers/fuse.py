"""Whether each home can be served through its import limit at all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats, Ints
from common.errors import InfeasibleError
from common.model.connection import Connections, by_slot
from common.model.homes import Homes
from smart_meter.solvers.batch_qp import build_program, cohorts
from smart_meter.solvers.on_off.rounding import round_choices
from smart_meter.solvers.problem import Problem
from smart_meter.solvers.uncoordinated import ROUNDING_KW, fits

# Well above the solver's error in a home that only just fits.
_NOTICEABLE_KW = 1e-4
# A plan that breaks no constraint by more than this proves that the home is feasible.
_EXACT = 1e-9


def check_served(homes: Homes, slot_labels: Sequence[str]) -> None:
    """Raises if no schedule keeps some home within its import limit, and says where it fails.

    A home whose uncoordinated plan fits is proved without a solve, as most are.
    """
    for _, _, chunk in homes.chunks() if homes.connection.limits_import() else ():
        fused = np.isfinite(chunk.connection.most_net_kw()).any(axis=1)
        wanted_kw = chunk.wanted_kw()
        if len(rows := np.flatnonzero(fused & ~fits(chunk, chunk.within_fuse(wanted_kw)))):
            for home, least_kw, plan_kw in _least_excesses(_with_soft_limit(chunk.take(rows))):
                if least_kw > ROUNDING_KW:
                    own = chunk.between(rows[home], rows[home] + 1)
                    raise InfeasibleError(_explain(own, plan_kw, slot_labels))


def with_limits_in_reach(homes: Homes) -> Homes:
    """The homes, with each import or export limit widened just enough for a schedule to exist."""
    most_kw, least_kw = homes.connection.most_net_kw(), homes.connection.least_net_kw()
    pressed = (homes.net_range_kw()[1] > most_kw) | (homes.base_load_kw < least_kw)
    if not len(rows := np.flatnonzero(pressed.any(axis=1))):
        return homes
    own = homes.take(rows)
    wanted_kw = own.wanted_kw()
    plan_kw = own.curtailed(own.within_fuse(wanted_kw))
    doubtful = np.asarray(own.connection.exceeded(own.net_kw(plan_kw), _EXACT).any(axis=1))
    doubtful[own.owner[own.breach_kw(plan_kw) > _EXACT]] = True
    shape = homes.base_load_kw.shape
    for key, sign, soften in _SOFT_LIMITS:
        asked = doubtful & (own.base_load_kw < least_kw[rows]).any(axis=1) if sign < 0 else doubtful
        asked = asked & np.isfinite(by_slot(getattr(own.connection, key))).all(axis=1)
        if not len(chosen := rows[asked]):
            continue
        # If no solve succeeds, the limit is widened to fit the uncoordinated plan.
        net_kw, tried = own.net_kw(own.curtailed(wanted_kw))[asked], homes.take(chosen)
        for home, _, kw in _least_excesses(soften(tried)):
            net_kw[home] = tried.base_load_kw[home] + kw.sum(axis=0)
        limit_kw = np.array(np.broadcast_to(by_slot(getattr(homes.connection, key)), shape))
        limit_kw[chosen] = np.maximum(limit_kw[chosen], sign * net_kw)
        homes = replace(homes, connection=replace(homes.connection, **{key: limit_kw}))
    return homes


def _least_excesses(soft: Homes) -> Iterator[tuple[int, float, Floats]]:
    """Minimises the fee on exceeding a soft limit. Yields each home, a lower bound and a plan."""
    for members in cohorts(soft, np.arange(len(soft))):
        program = build_program(soft, members)
        # The connection's variables come last. The devices' own costs play no part.
        cost = program.cost * (np.arange(program.cost.shape[1]) >= program.net[0])
        problem = Problem.of(replace(program, cost=cost, curvature=np.zeros_like(cost)))
        relaxed = problem.solve()
        x, bound, found = round_choices(problem, relaxed)
        clear = found & (problem.value(x) <= ROUNDING_KW)
        # A home with no relaxed solution fails on its export limit, which is checked elsewhere.
        for row in np.flatnonzero(relaxed.found).tolist():
            best_x, least = x[row] if found[row] else relaxed.x[row], bound[row] * ~clear[row]
            if not clear[row] and least <= ROUNDING_KW and problem.choices:
                from smart_meter.solvers.on_off.search import search  # It loads HiGHS.

                best = search(problem.take([row]), "exact")
                best_x, least = best.x, best.bound
            if best_x is not None:
                devices, own = range(len(program.powers)), np.array([row])
                kw = [program.device_kw(device, best_x[None], own)[0] for device in devices]
                yield int(members[row]), least, np.reshape(kw, (-1, soft.slots))


def _with_soft_limit(homes: Homes) -> Homes:
    """Subtracts the import limit from the net load, so an import fee penalises only the excess.

    The fee falls with time, so the excess comes as late as it can: at the deadline that causes it.
    """
    limit_kw = homes.connection.most_net_kw()
    fee = np.broadcast_to(np.linspace(1.1, 1, homes.slots), homes.base_load_kw.shape)
    room_kw = np.broadcast_to(limit_kw - homes.connection.least_net_kw(), fee.shape)
    connection = Connections.of(room_kw, import_fee=fee)
    return replace(homes, base_load_kw=homes.base_load_kw - limit_kw, connection=connection)


def _with_soft_export_limit(homes: Homes) -> Homes:
    """Shifts the net load so that an export fee penalises only the excess. Imports are free."""
    connection = Connections.of(np.full(len(homes), np.inf), export_fee=np.ones(len(homes)))
    base_load_kw = homes.base_load_kw - homes.connection.least_net_kw()
    return replace(homes, base_load_kw=base_load_kw, connection=connection)


_SOFT_LIMITS = (
    ("export_limit_kw", -1, _with_soft_export_limit),
    ("import_limit_kw", 1, _with_soft_limit),
)


def _explain(home: Homes, plan_kw: Floats, slot_labels: Sequence[str]) -> str:
    over_kw = np.maximum(home.net_kw(plan_kw) - home.connection.most_net_kw(), 0)[0]
    over = over_kw >= min(_NOTICEABLE_KW, over_kw.max())
    first = int(over.argmax())
    stop = first + int(np.append(over[first:], False).argmin())
    limit = home.connection.limit_text("import_limit_kw", 0, first)
    end = slot_labels[stop] if stop < home.slots else "the horizon's end"
    span = f"from {slot_labels[first]} to {end}"
    drawn_kw = plan_kw[:, first:stop].sum(axis=1)
    drawing: Ints = np.argsort(-drawn_kw)[: np.count_nonzero(drawn_kw > _NOTICEABLE_KW)]
    base_kw = home.base_load_kw[0, first]
    devices_kw = plan_kw[:, first].sum()
    if not len(drawing) or over_kw[first] > max(devices_kw, 0) + _NOTICEABLE_KW:
        return (
            f"home {home.names[0]!r}: base_load_kw is {base_kw:g} at {slot_labels[first]}, more "
            f"than {limit} allows, and no device can make up for it. Raise the limit."
        )
    device, *others = (repr(home.device_name(int(each))) for each in drawing)
    return (
        f"home {home.names[0]!r}, device {device}: it cannot be served through {limit}"
        f"{' beside ' * bool(others)}{' and '.join(others)}. At best the home draws "
        f"{home.slot_hours * over_kw[first:stop].sum():.3g} kWh too much {span}. Raise the limit, "
        "or give the device more time or less to do."
    )
