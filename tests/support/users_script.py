"""A user's script, with no `__main__` guard. Under strict mypy, each ignore must be needed."""

from dataclasses import dataclass
from typing import assert_type

from numpy.typing import ArrayLike

import gridtide


@dataclass
class Damped(gridtide.Method):
    share: float

    def update(self, market: gridtide.Market) -> ArrayLike:
        return market.price + self.share * (market.marginal_cost - market.price)


class Coin(gridtide.LossModel):
    def lost(self, messages: gridtide.Messages) -> ArrayLike:
        return messages.random() < 0.5


def only_checked() -> None:
    result = gridtide.run("six-homes", loss=[Coin()], on_round=lambda now: now.round > 3)
    assert_type(result.objective, float | None)
    assert_type(gridtide.schedule_homes("two-devices").gap, float)
    assert_type(gridtide.run_mesh("mesh-8", slots=5).seed, int)
    assert_type(gridtide.cost_of_loss("six-homes", methods=[Damped(1)]).seeds, list[int])
    result.plot("load").show()
    print(gridtide.load_result("out").round)  # type: ignore[union-attr]
    gridtide.run("six-homes", method=Coin())  # type: ignore[arg-type]
    gridtide.runs("six-homes")  # type: ignore[attr-defined]


print("began")
methods = [Damped(0.1), Damped(0.3)]
swept = gridtide.sweep(
    "six-homes", {"method": methods}, loss=Coin(), rounds=20, reference="never", out="out"
)
table = swept.to_pandas("runs")
assert list(table["method"]) == ["Damped(share=0.1)", "Damped(share=0.3)"]
for method, objective in zip(methods, table["objective"], strict=True):
    alone = gridtide.run(
        "six-homes", method=method, loss=Coin(), rounds=20, reference="never", transport="memory"
    )
    assert alone.objective == objective
assert gridtide.load_result("out").to_pandas("runs").equals(table)
