"""Medians, spreads, and their text."""

import statistics
from collections.abc import Iterable, Sequence

NOTHING = "-"
MIB = 1 << 20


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


def groups(samples: Sequence[float]) -> list[list[float]]:
    """The samples in order, cut in two where a gap of a tenth or more is wider than either side."""
    ordered = sorted(samples)
    for cut in range(2, len(ordered) - 1):
        low, high = ordered[:cut], ordered[cut:]
        if high[0] / low[-1] > max(1.1, low[-1] / low[0], high[-1] / high[0]):
            return [low, high]
    return [ordered]


def with_range(ratios: Sequence[float]) -> str:
    """The median, and the least and greatest of each group of samples."""
    middle = ratio(statistics.median(ratios))
    if len(ratios) == 1:
        return middle
    found = groups(ratios)
    ranges = [f"{each[0]:.2f}-{each[-1]:.2f}" + (f" ×{len(each)}" if len(found) > 1 else "")
              for each in found]
    return f"{middle} ({', '.join(ranges)})"


def paired(tops: Sequence[float], bottoms: Sequence[float]) -> list[float]:
    """Ratios within each repetition, which a slow spell of the machine moves least."""
    return [top / bottom for top, bottom in zip(tops, bottoms, strict=True)]


def quotient(top: float | None, bottom: float | None) -> float | None:
    return None if top is None or not bottom else top / bottom


def geometric_mean(values: Iterable[float | None]) -> float | None:
    """None unless every value is there: a mean of some rows would pass for a mean of all."""
    every = list(values)
    known = [each for each in every if each]
    return statistics.geometric_mean(known) if known and len(known) == len(every) else None
