"""Choose the rows for each of the paper's figures, and save them."""

import re
from collections.abc import Callable, Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pl_bpsp._atomic import FilePath, make_folder
from pl_bpsp.plots import comparisons
from pl_bpsp.plots.canvas import save
from pl_bpsp.sweeps import paper
from pl_bpsp.sweeps.log import Row
from pl_bpsp.sweeps.report import Groups, restart_ratios


def save_figures(groups: Groups, folder: FilePath) -> list[Path]:
    """Draw every figure that the rows allow."""
    make_folder(folder)
    paths = []
    for name, ax in _figures(groups):
        paths.append(Path(folder) / (re.sub(r"\W+", "-", name).strip("-")[:120] + ".png"))
        save(ax.figure, paths[-1])  # type: ignore[arg-type]
    return paths


def _figures(groups: Groups) -> Iterator[tuple[str, Axes]]:
    styles = comparisons.method_styles(list(groups))
    # As in the paper, swaps are drawn for small lines and ratios for large ones, if there are both.
    small = _of_sizes(groups, lambda n: n < paper.LARGE_SIZES[0])
    large = _of_sizes(groups, lambda n: n >= paper.LARGE_SIZES[0])
    small, large = (part if len(_sizes(part)) > 2 else groups for part in (small, large))

    ax = _new_axes(8.5)
    comparisons.swaps_against_size(ax, _values(small, lambda row: [row["swaps"]]), styles)
    yield "swaps-against-n", ax

    ratios = _values(large, _ratios_shown)
    ax = _new_axes(min(20, 5 + 0.14 * len(large) * len(_sizes(large))))
    comparisons.ratio_boxes(ax, ratios, styles)
    yield "ratio-boxes", ax

    for x, y in _pairs(large):
        if points := _paired_ratios(large[x], large[y]):
            ax = _new_axes(6.2)
            comparisons.pairwise(ax, x, y, points)
            yield f"scatter {x} vs {y}", ax

    for label, by_size in ratios.items():
        if label.split()[0] in ("rqaoa", "xqaoa"):
            ax = _new_axes(7.5)
            title = f"{label}, every restart" if _shows_restarts(label) else label
            comparisons.distributions(ax, title, by_size)
            yield f"distribution {label}", ax

    ax = _new_axes(8.5)
    comparisons.ratio_against_time(
        ax, _values(large, lambda row: [(row["seconds"], row["ratio"])]), styles
    )
    yield "ratio-against-time", ax


def _new_axes(width: float) -> Axes:
    return Figure(figsize=(width, 4.6), layout="constrained").add_subplot()


def _sizes(groups: Groups) -> set[int]:
    return {size for by_size in groups.values() for size in by_size}


def _of_sizes(groups: Groups, wanted: Callable[[int], bool]) -> Groups:
    kept = {
        label: {n: rows for n, rows in by_size.items() if wanted(n)}
        for label, by_size in groups.items()
    }
    return {label: by_size for label, by_size in kept.items() if by_size}


def _values(groups: Groups, of_row: Callable[[Row], list[Any]]) -> dict[str, dict[int, list[Any]]]:
    return {
        label: {n: [value for row in rows for value in of_row(row)] for n, rows in by_size.items()}
        for label, by_size in groups.items()
    }


def _shows_restarts(label: str) -> bool:
    return label.startswith(paper.XQAOA)


def _ratios_shown(row: Row) -> list[float]:
    """The paper's boxes and distributions have every L-BFGS restart, not only the best."""
    return restart_ratios(row) if _shows_restarts(row["label"]) else [row["ratio"]]


def _pairs(groups: Groups) -> Iterator[tuple[str, str]]:
    """The paper's three pairs, with whichever XQAOA is there, and ours against annealing."""
    stand_ins = ([label for label in groups if label.startswith(p)] for p in (paper.XQAOA, "xqaoa"))
    xqaoa = next((min(labels) for labels in stand_ins if labels), paper.XQAOA)
    pairs = list(combinations((paper.RSG, paper.RQAOA, xqaoa), 2))
    pairs += [("simulated-annealing", f"xqaoa training={t}") for t in ("annealed", "mean-field")]
    return ((x, y) for x, y in pairs if x in groups and y in groups)


def _paired_ratios(xs: dict[int, list[Row]], ys: dict[int, list[Row]]) -> dict[int, list[Any]]:
    y_of = {row["instance_digest"]: row["ratio"] for rows in ys.values() for row in rows}
    points = {
        n: [
            (row["ratio"], y_of[row["instance_digest"]])
            for row in rows
            if row["instance_digest"] in y_of
        ]
        for n, rows in xs.items()
    }
    return {n: pairs for n, pairs in points.items() if pairs}
