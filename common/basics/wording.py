"""Formats numbers for summaries and messages."""


def amount(value: float | None) -> str:
    """About six significant digits, with no exponent for everyday sizes."""
    if value is None:
        return "none"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def rounded(value: float) -> str:
    """To three significant digits."""
    return amount(float(f"{value:.3g}"))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    size = abs(100 * share)
    if size < 1e-5:
        return "under 0.00001%"
    return (
        f"{size:,.0f}%" if size >= 10 else f"{float(f'{size:.2g}'):f}".rstrip("0").rstrip(".") + "%"
    )


def distance(value: float, target: float, name: str) -> str:
    """Such as `0.002% above the optimum`."""
    if abs(value - target) <= 1e-12 * abs(target):
        return f"the same as {name}"
    side = "above" if value >= target else "below"
    if abs(target) <= abs(value - target):
        return f"{amount(abs(value - target))} {side} {name}"
    return f"{percent((value - target) / target)} {side} {name}"
