"""Every device runs as soon and as much as it likes."""

from common.model.fallbacks import FallbackRule

RULE = FallbackRule(schedules=lambda kind: False, plan_kw=lambda homes, _: homes.wanted_kw())
