"""Tasks and cars spread their energy over their windows, as they do at a flat price."""

from common.model.fallbacks import FallbackRule

RULE = FallbackRule(
    schedules=lambda kind: kind in ("cycle", "deferrable", "ev"),
    # The price makes no difference to these kinds.
    plan_kw=lambda homes, _: homes.plan_of(lambda table: table.flat_price_kw(0, homes.slot_hours)),
)
