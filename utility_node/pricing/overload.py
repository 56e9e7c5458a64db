"""Tells when a limit cannot be held, so that a rolling plan does not wait for that for ever.

Such a limit's price rises without end, while the load settles at the least overload.
"""

from collections import deque

# It is given up once its price is this many typical prices, and the last rise by this factor has
# left this share of the excess.
_LEAST_PREMIUM = 100
_RISE = 10
_LEFT = 0.9


class OverloadWatch:
    def __init__(self) -> None:
        self._rising: deque[tuple[float, float]] = deque()
        """Each new highest premium, with its excess."""

    def unavoidable(self, premium: float, excess: float) -> bool:
        """Call once a round. `premium` is what the limits add to a price, in typical prices."""
        rising = self._rising
        if not rising or premium > rising[-1][0]:
            rising.append((premium, excess))
        while len(rising) > 1 and _RISE * rising[1][0] <= premium:
            rising.popleft()
        earlier_premium, earlier_excess = rising[0]
        risen = premium >= max(_LEAST_PREMIUM, _RISE * earlier_premium)
        return risen and excess > _LEFT * earlier_excess > 0
