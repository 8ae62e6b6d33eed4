"""Draw the figures that compare methods over many instances, as the paper's do."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy.stats import gaussian_kde

from pl_bpsp.plots.canvas import GREY, PALETTE

BySize = Mapping[int, Sequence[Any]]
"""For each n, in rising order, a value for each instance."""

_COLOURS = (*PALETTE, "#882255", "#999933")  # One for each method of the presets.
_MARKERS = "osD^vPX*<>"
_RATIO = "ratio (swaps / n)"


def method_styles(labels: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Give each method a colour and a marker, so that it looks the same in every figure."""
    looks = zip(labels, cycle(_COLOURS), cycle(_MARKERS), strict=False)
    return {label: {"color": colour, "marker": marker} for label, colour, marker in looks}


def _pick_size_colours(count: int) -> Any:
    return colormaps["viridis"](np.linspace(0, 0.9, count))


def _add_legend(ax: Axes, **options: Any) -> None:
    legend = ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **options)
    for text in legend.get_texts():
        text.set(text=fill(text.get_text(), 30, break_on_hyphens=False), parse_math=False)


def swaps_against_size(ax: Axes, swaps: Mapping[str, BySize], styles: Mapping[str, Any]) -> None:
    for label, by_size in swaps.items():
        means = [np.mean(values) for values in by_size.values()]
        ax.plot(list(by_size), means, ms=3.5, lw=1, label=label, **styles[label])
    ax.set(xlabel="models n", ylabel="mean swaps")
    _add_legend(ax)


def ratio_boxes(
    ax: Axes, title: str, ratios: Mapping[str, BySize], styles: Mapping[str, Any]
) -> None:
    sizes = sorted({size for by_size in ratios.values() for size in by_size})
    width = 0.85 / len(ratios)
    for slot, (label, by_size) in enumerate(ratios.items()):
        colour = styles[label]["color"]
        ax.boxplot(
            list(by_size.values()),
            positions=[sizes.index(size) + (slot + 0.5) * width - 0.425 for size in by_size],
            widths=0.85 * width,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": colour, "edgecolor": colour},
            medianprops={"color": "white", "lw": 0.6},
            whiskerprops={"color": colour},
            capprops={"color": colour},
            flierprops={"marker": ".", "ms": 2, "mec": colour},
        )
    for border in range(1, len(sizes)):
        ax.axvline(border - 0.5, color="0.9", lw=1)
    ax.set_xticks(range(len(sizes)), map(str, sizes))
    ax.set(xlabel="models n", ylabel=_RATIO, title=title)
    patches = [Patch(color=styles[label]["color"], label=label) for label in ratios]
    _add_legend(ax, handles=patches, title="left to right")


def pairwise(ax: Axes, x_label: str, y_label: str, pairs: BySize) -> None:
    """Plot two methods' ratios, a point for each instance. Above the diagonal, x did better."""
    looks = zip(_pick_size_colours(len(pairs)), cycle(_MARKERS), strict=False)
    for (size, points), (colour, marker) in zip(pairs.items(), looks, strict=True):
        x, y = np.transpose(points)
        ax.scatter(x, y, s=14, color=colour, marker=marker, label=f"n = {size}")
    limits = [*ax.get_xlim(), *ax.get_ylim()]
    span = min(limits), max(limits)
    ax.plot(span, span, color=GREY, ls="dashed", lw=1)
    ax.set(xlim=span, ylim=span, aspect=1)
    ax.set_xlabel(f"ratio: {x_label}", parse_math=False)
    ax.set_ylabel(f"ratio: {y_label}", parse_math=False)
    _add_legend(ax, ncols=1 + len(pairs) // 16)


def distributions(ax: Axes, label: str, ratios: BySize) -> None:
    """Plot a kernel density estimate of the ratios at each size, with its mean in the legend."""
    values = np.concatenate(list(ratios.values()))
    grid = np.linspace(values.min() - 0.02, values.max() + 0.02, 600)
    for (size, sample), colour in zip(ratios.items(), _pick_size_colours(len(ratios)), strict=True):
        name = f"n = {size}: {np.mean(sample):.3f}"
        if np.ptp(sample) == 0:
            ax.axvline(sample[0], color=colour, label=name)
            continue
        density = gaussian_kde(sample)(grid)
        ax.plot(grid, density, color=colour, label=name)
        ax.fill_between(grid, density, color=colour, alpha=0.15)
    ax.set(xlabel=_RATIO, ylabel="density", ylim=(0, None))
    ax.set_title(label, parse_math=False)
    _add_legend(ax, title="mean", ncols=1 + len(ratios) // 16)


def ratio_against_time(ax: Axes, runs: Mapping[str, BySize], styles: Mapping[str, Any]) -> None:
    """Plot each method's mean ratio against its median time, from (seconds, ratio) pairs."""
    for label, by_size in runs.items():
        seconds = [np.median([run[0] for run in values]) for values in by_size.values()]
        ratios = [np.mean([run[1] for run in values]) for values in by_size.values()]
        ax.plot(seconds, ratios, ms=3, lw=1, **styles[label])
        # A large marker ends the curve at its largest n.
        ax.plot(seconds[-1], ratios[-1], ms=9, ls="", label=label, **styles[label])
    sizes = [size for by_size in runs.values() for size in by_size]
    ax.set(xscale="log", xlabel="median seconds on one core", ylabel=f"mean {_RATIO}")
    ax.set_title(f"From n = {min(sizes)} to n = {max(sizes)} (large marker)")
    _add_legend(ax)
