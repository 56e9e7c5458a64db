"""solar-street and streets like it, at 30% loss: how near each run ends to its proved bound."""

from itertools import product
from time import process_time
from typing import Any

from common.files.documents import read_document
from gridtide import run
from gridtide.inputs.shipped import shipped

_MOST_GAP = 0.005
_ROUNDING_KW = 1e-5
_DEADLINES = (4, 10, 20, 40)
_TARIFF = [0.15] * 3 + [-0.02] * 4 + [0.3] * 7 + [0.1] * 8 + [0.15] * 2
_BANDS = [{"up_to_kw": 40, "price": 0.1}, {"up_to_kw": 70, "price": 0.2}, {"price": 0.5}]


def street(seed: int, **supply: Any) -> dict[str, Any]:
    document: Any = read_document(shipped("scenario")["solar-street"])
    document["population"][0]["seed"] = seed
    return {key: document[key] for key in ("horizon", "population")} | {
        "supply": document["supply"] | supply
    }


def main() -> bool:
    cases = [
        ("as shipped", "proximal", 1, {}),
        ("as shipped", "subgradient", 3, {}),
        ("limit of 70 kW", "proximal", 2, {"limit_kw": 70}),
        ("linear, 90 kW", "proximal", 4, {"cost": {"linear": _TARIFF}, "limit_kw": 90}),
        ("piecewise", "proximal", 1, {"cost": {"piecewise": _BANDS}}),
    ]
    print(
        f"{'Supply':<16}{'method':<13}{'seed':>4}{'rounds':>8}{'gap':>9}{'excess':>8}{'CPU s':>7}"
    )
    met = True
    for name, method, seed, supply in cases:
        started_s, document = process_time(), street(seed, **supply)
        result = run(
            document, method=method, loss=0.3, seed=seed, transport="memory", reference="never"
        )
        assert result.objective is not None and result.lower_bound is not None
        gap = result.objective / result.lower_bound - 1
        met &= gap <= _MOST_GAP and result.limit_excess_kw <= _ROUNDING_KW
        print(
            f"{name:<16}{method:<13}{seed:>4}{result.rounds:>8}{gap:>9.3%}"
            f"{result.limit_excess_kw:>8.3f}{process_time() - started_s:>7.1f}"
        )
    print(f"Target: within the limit, and within {_MOST_GAP:.1%} of the bound.")
    _print_deadlines(street(2, limit_kw=70))
    return met


def _print_deadlines(document: dict[str, Any]) -> None:
    print(f"\nWith a limit of 70 kW\n{'Loss':<6}{'deadline':>9}{'overload kWh':>14}{'cost':>8}")
    for loss, deadline in product((0.0, 0.3), _DEADLINES):
        outcome = run(
            document, loss=loss, deadline=deadline, transport="memory", reference="never"
        ).outcome
        assert outcome is not None
        print(
            f"{loss:<6.0%}{deadline:>9}{outcome['overload_kwh']:>14.1f}{outcome['objective']:>8.1f}"
        )


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)
