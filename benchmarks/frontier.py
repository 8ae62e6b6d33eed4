"""The default solve against annealers: ratio against wall time on one thread, at n = 4096."""

import statistics
import time
from functools import partial
from pathlib import Path

import numpy as np
import openjij
from dwave.samplers import SimulatedAnnealingSampler
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import pl_bpsp as bpsp
from benchmarks.measure import published_folder, ten_instances, verdict
from pl_bpsp.classical.annealing import quadratic_model

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "frontier.png"
BETAS = 1.6, 5.5  # The tuned range of inverse temperatures.


def ours(line, seed, **settings):
    """The whole solve, on a copy of the line that has nothing cached."""
    fresh, started = bpsp.Instance(line.sequence), time.perf_counter()
    ratio = bpsp.solve(fresh, bpsp.XQAOA(**settings), seed=seed, threads=1).ratio
    return time.perf_counter() - started, ratio


def sampled(sampler, line, seed, **options):
    """Only the sampling is timed, and not building the peer's model."""
    problem, started = quadratic_model(line.ising()), time.perf_counter()
    energy = sampler.sample(problem, seed=seed, **options).first.energy
    return time.perf_counter() - started, energy / line.n_models


def mean_field(steps, restarts):
    return partial(ours, training=bpsp.MeanField(steps), restarts=restarts)


def annealed(steps):
    return partial(ours, training=bpsp.Annealed(steps))


def dwave(sweeps):
    return partial(sampled, SimulatedAnnealingSampler(), num_sweeps=sweeps, beta_range=BETAS)


def jij(sweeps):
    betas = {"beta_min": BETAS[0], "beta_max": BETAS[1]}
    return partial(sampled, openjij.SASampler(), num_sweeps=sweeps, sparse=True, **betas)


EFFORTS = [(steps, 16) for steps in (50, 100, 200, 300, 500, 1000)]
EFFORTS += [(bpsp.MeanField().steps, 32), (3000, 128), (4000, 1024)]
CURVES = {
    "mean-field XQAOA₁": {effort: mean_field(*effort) for effort in EFFORTS},
    "annealed XQAOA₁": {steps: annealed(steps) for steps in (200, 2000)},
    "dwave-samplers": {k: dwave(k) for k in (100, 300, 1000, 3000, 5000, 20_000, 200_000)},
    "OpenJij": {sweeps: jij(sweeps) for sweeps in (100, 1000, 5000, 20_000)},
}


def measure(lines):
    """Median seconds and mean ratio. All solvers take turns, and quick ones get three seeds."""
    runs = {name: {effort: [] for effort in curve} for name, curve in CURVES.items()}
    for curve in CURVES.values():
        next(iter(curve.values()))(lines[0], 1)  # Compiles.
    for index, line in enumerate(lines):
        for name, curve in CURVES.items():
            for effort, solver in curve.items():
                first = solver(line, 1 + 3 * index)
                more = [solver(line, 1 + 3 * index + k) for k in (1, 2)] if first[0] < 1.5 else []
                seconds, ratios = zip(first, *more, strict=True)
                runs[name][effort].append((statistics.median(seconds), statistics.mean(ratios)))
    return {
        name: {e: (np.median(r, axis=0)[0], np.mean(r, axis=0)[1]) for e, r in curve.items()}
        for name, curve in runs.items()
    }


def judge(points, peer):
    seconds, ratio = points[bpsp.MeanField().steps, 32]
    verdict("the default's ratio", ratio, high=0.2682)
    verdict("its time against 3,000 sweeps", seconds / peer[3000][0], high=1)
    for sweeps, target in ((1000, 3), (5000, 10), (20_000, 20)):
        ahead = [seconds for seconds, ratio in points.values() if ratio <= peer[sweeps][1]]
        speed_up = peer[sweeps][0] / min(ahead, default=np.inf)
        verdict(f"times sooner at the ratio of {sweeps:,} sweeps", speed_up, low=target)
    in_time = [ratio for seconds, ratio in points.values() if seconds <= peer[200_000][0]]
    verdict("ratio within the time of 200,000 sweeps", min(in_time), high=0.2668)


def draw(curves):
    ax = Figure(figsize=(6.4, 4), layout="constrained").add_subplot()
    looks = zip(("#0072B2", "#56B4E9", "#D55E00", "#E69F00"), "os^v", strict=True)
    for (name, points), (colour, marker) in zip(curves.items(), looks, strict=True):
        ax.plot(*zip(*points.values(), strict=True), color=colour, marker=marker, label=name)
    ax.set(xscale="log", xlabel="seconds on one thread", ylabel="mean ratio (swaps / n)")
    ax.set_title("Ten lines of 4,096 models")
    ax.legend(frameon=False)
    ax.figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    with threadpool_limits(1):
        curves = measure(ten_instances(published_folder(__doc__), 4096))
    for name, points in curves.items():
        for effort, (seconds, ratio) in points.items():
            print(f"    {name}, {effort}: {ratio:.5f} in {seconds:.4f} s")
    judge(curves["mean-field XQAOA₁"], curves["dwave-samplers"])
    draw(curves)
