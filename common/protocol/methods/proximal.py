"""The settings of the proximal method: it has none."""

from typing import Literal

from common.basics.validation import Spec


class ProximalSpec(Spec):
    """Converges in tens of rounds, and tunes itself."""

    name: Literal["proximal"]


SPEC = ProximalSpec
