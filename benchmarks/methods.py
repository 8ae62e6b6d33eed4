"""The heuristics, RQAOA₁, infinite-size QAOA and Exact against published answers and the clock."""

import statistics
from functools import partial

import pl_bpsp as bpsp
from benchmarks.baseline import INSTANCE, baseline_call
from benchmarks.measure import (
    mean_ratio,
    published_folder,
    published_rows,
    side_by_side,
    solve_each,
    verdict,
)

HEURISTICS = {
    "red_first": bpsp.RedFirst(),
    "greedy": bpsp.Greedy(),
    "recursive_greedy": bpsp.RecursiveGreedy(),
    "recursive_star_greedy": bpsp.RecursiveStarGreedy(),
}
# From github.com/johnazariah/qaoa-xorsat.
KNOWN_OPTIMA = (0.6752, 0.5678, 0.5029, 0.4620, 0.4318, 0.4101, 0.3933, 0.3802)


def against_published(rows):
    equal = [
        bpsp.solve(row["instance"], m).swaps == int(row[name])
        for row in rows
        for name, m in HEURISTICS.items()
    ]
    verdict("heuristic counts that equal the authors'", sum(equal), low=len(equal))
    for n in (128, 256, 512, 1024, 2048, 4096):
        chosen = [row for row in rows if int(row["n"]) == n]
        ours = mean_ratio(solve_each([row["instance"] for row in chosen], bpsp.RQAOA()))
        theirs = statistics.mean(int(row["rqaoa"]) / n for row in chosen)
        verdict(f"RQAOA at n = {n}, {ours:.4f} less {theirs:.4f}", ours - theirs, -0.012, 0.012)
    proven = [row for row in rows if row["proven_optimal"] == "true"]
    results = solve_each([row["instance"] for row in proven], bpsp.Exact())
    agreeing = [
        r.proven_optimal and r.swaps == int(row["best_known"])
        for r, row in zip(results, proven, strict=True)
    ]
    verdict("Exact, equal and proven", sum(agreeing), low=len(proven))


def infinite_size():
    ratios = [float(bpsp.infinite_size_ratio(bpsp.infinite_size_angles(p))) for p in range(1, 9)]
    print("   ", " ".join(f"{ratio:.5f}" for ratio in ratios))
    errors = [abs(ours - known) for ours, known in zip(ratios, KNOWN_OPTIMA, strict=True)]
    verdict("infinite-size QAOA, largest error", max(errors), high=2e-4)


def goemans_williamson():
    method = bpsp.GoemansWilliamson()
    time = side_by_side(baseline=baseline_call, relaxation=partial(bpsp.solve, INSTANCE, method))
    verdict("Goemans-Williamson, baseline calls", time["relaxation"] / time["baseline"], high=500)
    results = solve_each([bpsp.Instance.random(4096, seed) for seed in range(10)], method)
    verdict("its worst ratio on ten lines", max(result.ratio for result in results), high=0.335)


def speed():
    time = side_by_side(
        rounds=3, baseline=baseline_call, rqaoa=partial(bpsp.solve, INSTANCE, bpsp.RQAOA())
    )
    verdict("RQAOA at n = 4096, baseline calls", time["rqaoa"] / time["baseline"], high=1000)
    short, long = (bpsp.Instance.random(n, seed=0) for n in (10**5, 10**6))
    for name, method in HEURISTICS.items():
        time = side_by_side(
            3, short=partial(bpsp.solve, short, method), long=partial(bpsp.solve, long, method)
        )
        verdict(f"{name}, time at n = 10^6 against 10^5", time["long"] / time["short"], high=20)
    for n in (60, 100):
        results = solve_each([bpsp.Instance.random(n, seed) for seed in range(10)], bpsp.Exact())
        times, proven = [r.seconds for r in results], sum(r.proven_optimal for r in results)
        print(
            f"    Exact, n = {n}: {proven} of 10 proven; "
            f"median {statistics.median(times):.2f} s, longest {max(times):.2f} s"
        )


if __name__ == "__main__":
    if folder := published_folder(__doc__):
        against_published(published_rows(folder))
    infinite_size()
    goemans_williamson()
    speed()
