"""The default solve on short and very long lines, on graphs, and at its first use."""

import statistics
import subprocess
import sys
import tempfile
import time
from os import environ

from dwave.samplers import SimulatedAnnealingSampler

import pl_bpsp as bpsp
from benchmarks.measure import graphs_folder, mean_ratio, peak_gigabytes, solve_each, verdict
from pl_bpsp.classical.annealing import quadratic_model

BEST_KNOWN_CUTS = {"G1": 11624, "G11": 564, "G14": 3064, "G22": 13359, "G55": 10299}


def first_use():
    def seconds(training):
        code = f"import pl_bpsp as b; b.solve(b.Instance.random(100), b.XQAOA(training={training}))"
        with tempfile.TemporaryDirectory() as empty:
            started = time.perf_counter()
            subprocess.check_call(
                [sys.executable, "-c", code], env=environ | {"NUMBA_CACHE_DIR": empty}
            )
            return time.perf_counter() - started

    default, annealed = seconds("None"), seconds("b.Annealed()")
    verdict(
        f"first use, {default:.1f} s against Annealed's {annealed:.1f} s",
        default / annealed,
        high=0.5,
    )


def short_lines():
    lines = [bpsp.Instance.random(n, seed) for n in range(20, 121, 20) for seed in range(30)]
    exact = solve_each(lines, bpsp.Exact())
    assert all(result.proven_optimal for result in exact)
    default, annealed = (
        mean_ratio(solve_each(lines, method)) - mean_ratio(exact)
        for method in (bpsp.XQAOA(), bpsp.XQAOA(training=bpsp.Annealed()))
    )
    verdict("n ≤ 120, excess over the optimum (the target is Annealed's)", default, high=annealed)


def long_lines():
    short, long = (
        bpsp.solve(bpsp.Instance.random(n, 0), seed=0, threads=1) for n in (10**5, 10**6)
    )
    print(f"    n = 10^5: {short.ratio:.4f} in {short.seconds:.1f} s")
    print(f"    n = 10^6: {long.ratio:.4f} in {long.seconds:.1f} s")
    verdict("time at n = 10^6 against 10^5", long.seconds / short.seconds, high=20)
    few_steps = "bpsp.XQAOA(training=bpsp.MeanField(20))"
    peak = peak_gigabytes(f"bpsp.solve(bpsp.Instance.random(10**6, 0), {few_steps}, threads=1)")
    verdict("peak memory at n = 10^6, GB", peak, high=1)
    patient = bpsp.XQAOA(training=bpsp.MeanField(5000), restarts=16)
    result = bpsp.solve(long.instance, patient, seed=0)
    verdict(f"n = 10^6, 5,000 steps ({result.seconds:.0f} s)", result.ratio, high=0.2665)


def graph(path):
    """Means over 20 seeds. The peer has its own defaults, and as many sweeps as fit in our time."""
    model, best, sampler = (
        bpsp.read_model(path),
        BEST_KNOWN_CUTS[path.stem],
        SimulatedAnnealingSampler(),
    )
    problem = quadratic_model(model)

    def peer(sweeps, seed):
        started = time.perf_counter()
        energy = sampler.sample(problem, num_sweeps=sweeps, seed=seed).first.energy
        return energy, time.perf_counter() - started

    results = [bpsp.solve(model, seed=seed, threads=1) for seed in range(20)]
    seconds, sweeps = statistics.median(result.seconds for result in results), 100
    while peer(sweeps, 0)[1] < seconds:
        sweeps = int(1.2 * sweeps)
    theirs = statistics.mean(100 * (1 + peer(sweeps, seed)[0] / best) for seed in range(20))
    gaps = [100 * (1 + result.energy / best) for result in results]
    print(f"    {path.stem}: {seconds:.3f} s, worst {max(gaps):.2f}%; the peer {theirs:.3f}%")
    verdict(
        f"{path.stem}, % below the best known cut", statistics.mean(gaps), high=min(0.3, theirs)
    )


if __name__ == "__main__":
    folder = graphs_folder(__doc__)
    first_use()
    for name in BEST_KNOWN_CUTS if folder else ():
        graph(folder / f"{name}.txt")
    short_lines()
    long_lines()
