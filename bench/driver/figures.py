"""Medians, spreads, and their text."""

import statistics
from collections.abc import Iterable, Sequence

NOTHING = "-"


def spread(samples: Sequence[float]) -> float:
    """The median distance from the median, as a share of it. One slow run does not move it."""
    middle = statistics.median(samples)
    return statistics.median(abs(each - middle) for each in samples) / middle if middle else 0


def number(value: float) -> str:
    """Three significant digits, or all the whole ones."""
    if value >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:#.3g}".rstrip(".") if value >= 0.001 else f"{value:.1e}"


def with_spread(samples: Sequence[float] | None) -> str:
    if not samples:
        return NOTHING
    middle = number(statistics.median(samples))
    return f"{middle} ±{spread(samples):.0%}" if len(samples) > 1 else middle


def ratio(value: float | None) -> str:
    return NOTHING if value is None else f"{value:.2f}"


def quotient(top: float | None, bottom: float | None) -> float | None:
    return None if top is None or not bottom else top / bottom


def geometric_mean(values: Iterable[float | None]) -> float | None:
    """None unless every value is there: a mean of some rows would pass for a mean of all."""
    every = list(values)
    known = [each for each in every if each]
    return statistics.geometric_mean(known) if known and len(known) == len(every) else None


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def at_least(value: float | None, target: float | None) -> str:
    """Judges the value as it is printed, to two places."""
    if value is None or target is None:
        return NOTHING
    return f"{target:g}: {verdict(round(value, 2) >= target)}"


def at_most(value: float | None, target: float) -> str:
    return NOTHING if value is None else f"{target:,g}: {verdict(round(value, 2) <= target)}"
