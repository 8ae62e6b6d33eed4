"""Ratio against wall time at n = 4096: annealed XQAOA₁ beside simulated annealing."""

import statistics
from pathlib import Path

from matplotlib.figure import Figure

import pl_bpsp as bpsp
from benchmarks.baseline import baseline_call
from benchmarks.measure import mean_ratio, published_folder, side_by_side, solve_each, ten_instances

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "frontier.png"
PRODUCT_SCHEDULE = {"step_size": 1.13, "temperature": (0.07, 0.11), "field": (1.4, 0)}
CURVES = {
    "XQAOA₁, annealed (two cores)": (
        lambda steps: bpsp.XQAOA(training=bpsp.Annealed(steps)),
        (200, 500, 2000, 6000, 20_000),
    ),
    "the same with γ = 0 (two cores)": (
        lambda steps: bpsp.XQAOA(training=bpsp.Annealed(steps, **PRODUCT_SCHEDULE), freeze="gamma"),
        (200, 500, 2000, 6000),
    ),
    "simulated annealing (one core)": (bpsp.SimulatedAnnealing, (100, 300, 1000, 5000, 20_000)),
}


def main():
    instances = ten_instances(published_folder(__doc__), 4096)
    unit = side_by_side(baseline=baseline_call)["baseline"]
    ax = Figure(figsize=(6.4, 4), layout="constrained").add_subplot()
    looks = zip(("#0072B2", "#56B4E9", "#D55E00"), "os^", strict=True)
    for (name, (method, efforts)), (colour, marker) in zip(CURVES.items(), looks, strict=True):
        points = []
        for effort in efforts:
            results = solve_each(instances, method(effort))
            time, ratio = (
                statistics.median(result.seconds for result in results),
                mean_ratio(results),
            )
            print(
                f"{name}, {effort}: {ratio:.4f} in {time:.3f} s = {time / unit:.0f} baseline calls"
            )
            points.append((time, ratio))
        ax.plot(*zip(*points, strict=True), color=colour, marker=marker, label=name)
    ax.set(xscale="log", xlabel="seconds", ylabel="mean ratio (swaps / n)", title="n = 4096")
    ax.legend(frameon=False)
    ax.figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
