"""The plots. matplotlib is loaded only when one is drawn, so the tables do not need it."""

import importlib
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import figures
from .allocators import DROP_IN, OURS, PEERS
from .options import Options

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {OURS: "#0072b2", DROP_IN: "#56b4e9", "glibc": "#999999", "jemalloc": "#e69f00",
           "mimalloc": "#009e73", "tcmalloc": "#cc79a7"}
SPARE_COLOURS = ["black", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"]  # on dotted lines
Lines = Mapping[str, Mapping[float, float]]  # y by x, for each allocator


def panels(count: int, columns: int, width: float, height: float) -> tuple[Any, list[Any]]:
    importlib.import_module("matplotlib").rcParams.update({
        "axes.spines.top": False, "axes.spines.right": False, "axes.axisbelow": True,
        "grid.color": "#e4e4e4", "legend.frameon": False, "text.parse_math": False,
        "svg.fonttype": "none", "svg.hashsalt": "fbmt"})
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = importlib.import_module("matplotlib.figure").Figure(
        figsize=(max(width * columns, 6), height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def save(options: Options, figure: Any, name: str, title: str) -> Path:
    path = options.output / f"{name}.{options.plots}"
    figure.suptitle(title)
    figure.savefig(path, dpi=110, metadata={"Date": None})
    return path


def draw_lines(axes: Any, lines: Lines, marker: str) -> None:
    spare = itertools.cycle(SPARE_COLOURS)
    for name, points in lines.items():
        known = name in COLOURS
        axes.plot(list(points), list(points.values()), label=name, marker=marker, markersize=4,
                  color=COLOURS.get(name) or next(spare), linestyle="-" if known else ":",
                  linewidth=2.5 if name == OURS else 1.4, zorder=2 if name in PEERS else 3)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
    # A short axis labels its minor ticks too, by default in markup that panels() turns off.
    axes.yaxis.set_minor_formatter(importlib.import_module("matplotlib.ticker").LogFormatter())
    axes.grid(True)


def speed(options: Options, times: Mapping[str, Mapping[str, float]]) -> Path:
    figure, every = panels(len(times), 4, 2.6, 0.9 + 0.24 * max(map(len, times.values())))
    for index, (axes, (workload, row)) in enumerate(zip(every, times.items())):
        names, values = list(row), list(row.values())
        bars = axes.barh(names, values, color=[COLOURS.get(name, "black") for name in names])
        axes.bar_label(bars, [figures.number(value) for value in values], padding=3, fontsize=9)
        axes.set(title=workload, xticks=[], xlim=(0, max(values) * 1.25))
        axes.tick_params(left=False, labelleft=index % 4 == 0)
        axes.spines["bottom"].set_visible(False)
        axes.invert_yaxis()
    return save(options, figure, "speed", "Nanoseconds per malloc and free (shorter is faster)")


def power_of_two(value: float) -> str:
    unit = min(int(value).bit_length() - 1, 20) // 10 if value >= 1 else 0
    return f"{value / 1024 ** unit:g}{['', ' Ki', ' Mi'][unit]}"


def sweep(options: Options, found: Mapping[tuple[str, str], Lines]) -> Path:
    figure, every = panels(len(found), 2, 5.6, 3.1)
    for axes, ((title, axis), lines) in zip(every, found.items()):
        draw_lines(axes, lines, "")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter(lambda value, _: power_of_two(value))
        if title.startswith("resident"):
            axes.set_yscale("linear")
            axes.set_ylim(0.95, 1.6)
        axes.set(title=title, xlabel=axis)
    every[0].legend()
    return save(options, figure, "sweep", "Sizes, alignments and counts (lower is better)")


def latency(options: Options, lines: Lines) -> Path:
    """A line's x is the number of nines in the percentile: 2 is p99."""
    figure, (axes,) = panels(1, 1, 8, 4.5)
    draw_lines(axes, lines, "")
    axes.set_xticks([0.30103, 1, 2, 3, 4, 5], ["50", "90", "99", "99.9", "99.99", "99.999"])
    axes.set(xlabel="percentile", ylabel="ns, with one reading of the clock")
    axes.legend()
    return save(options, figure, "latency", "Time of one malloc or free (lower is better)")


def resident(options: Options, lines: Lines) -> Path:
    figure, (axes,) = panels(1, 1, 8, 4.5)
    draw_lines(axes, lines, "")
    axes.set_yscale("linear")
    axes.set(xlabel="seconds since the peak was freed", ylabel="MiB", ylim=(0, None))
    axes.legend()
    return save(options, figure, "resident", "Resident memory after a peak (lower is better)")


def threads(options: Options, workloads: Mapping[str, Lines], cores: int) -> Path:
    figure, every = panels(len(workloads), 3, 3.6, 3.8)
    for axes, (workload, lines) in zip(every, workloads.items()):
        draw_lines(axes, lines, "o")
        counts = sorted({count for points in lines.values() for count in points})
        axes.set_xscale("log", base=2)
        axes.set_xticks(counts, [f"{count:g}" for count in counts])
        axes.yaxis.set_major_locator(
            importlib.import_module("matplotlib.ticker").LogLocator(subs=(1, 2, 5)))
        axes.minorticks_off()
        axes.set(title=workload, xlabel=f"threads, on {cores} cores")
    every[0].set_ylabel("ns of wall time per pair")
    every[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return save(options, figure, "threads", "Time per malloc and free (lower is better)")
