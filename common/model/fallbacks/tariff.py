"""Each home runs its cheapest plan at `supply.cost.linear`."""

from common.model.fallbacks import FallbackRule

RULE = FallbackRule(
    schedules=lambda kind: True, plan_kw=lambda _, cheapest_kw: cheapest_kw(), needs_tariff=True
)
