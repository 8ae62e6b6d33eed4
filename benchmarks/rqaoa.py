"""RQAOA's rules against their targets. `study` measures why the paper's rule degrades."""

import argparse
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import pl_bpsp as bpsp
from benchmarks.baseline import baseline_call
from benchmarks.measure import interval, mean_ratio, side_by_side, solve_each, verdict

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "rqaoa-rules.png"
SHARE, GROW = bpsp.RQAOA(share=0.1), bpsp.RQAOA(rule="grow")
LINES_OF_SIZE = {128: 200, 512: 50, 2048: 16, 8192: 5, 32_768: 4, 131_072: 3, 524_288: 3}
SLOWEST = 8192  # For the methods whose time is quadratic.


def targets():
    lines, circuits = [bpsp.Instance.random(128, 1000 + seed) for seed in range(200)], []
    for line in lines:
        bpsp.solve(line, bpsp.RQAOA(share=0.1, callback=(rounds := []).append))
        circuits.append(len(rounds))
    verdict("most circuits at n = 128 with a tenth", max(circuits), high=40)
    paper, shared = (mean_ratio(solve_each(lines, method)) for method in (bpsp.RQAOA(), SHARE))
    verdict(f"its ratio, {shared:.4f}, less the paper's rule's", shared - paper, high=0.01)
    short, long = (bpsp.Instance.random(n, seed=1) for n in (10**4, 10**5))
    for name, method in (("a tenth", SHARE), ("growing", GROW)):
        solve = partial(bpsp.solve, method=method, threads=1)
        time = side_by_side(
            5, baseline=baseline_call, short=partial(solve, short), long=partial(solve, long)
        )
        verdict(f"{name} at n = 10^5, baseline calls", time["long"] / time["baseline"], high=4000)
        verdict("against n = 10^4", time["long"] / time["short"], high=15)
    verdict("the ratio of growing", bpsp.solve(long, GROW).ratio, high=0.335)


class OwnRule:
    """RQAOA with a rule that never looks at the correlations, and so is classical."""

    def __init__(self, rank):
        self.rank = rank

    def colour(self, instance, run):
        rng = np.random.default_rng(run.seed)

        def rule(model, _):
            edge = (self.rank(model) + rng.random(len(model.edges)) / 2).argmax()
            return (*model.edges[edge], -np.sign(model.weights[edge]))

        result = bpsp.solve(instance, bpsp.RQAOA(rule=rule, angles=(0, 0)))
        return bpsp.Solution(spins=result.spins, eliminations=result.eliminations)


def heaviest_between_fewest(model):
    """A classical stand-in for the paper's rule: heavy edges first, then low degrees."""
    degrees = np.bincount(model.edges.ravel())[model.edges].sum(axis=1)
    return abs(model.weights) * (degrees.max() + 1) - degrees


METHODS = {
    "the paper's rule": (bpsp.RQAOA(), SLOWEST),
    "rounds of a tenth": (SHARE, 131_072),
    "growing": (GROW, np.inf),
    "control: the heaviest edge": (OwnRule(lambda model: abs(model.weights)), SLOWEST),
    "the same, at the lowest degrees": (OwnRule(heaviest_between_fewest), SLOWEST),
    "recursive star greedy": (bpsp.RecursiveStarGreedy(), np.inf),
    "the default": (bpsp.XQAOA(), np.inf),
}


def replay(result):
    """Follow a run's merges, and count what they did. All counts are divided by n."""
    model, n = result.instance.ising(), result.instance.n_models
    links = defaultdict(dict)  # The pinned cluster of growing is the spin None.
    for (u, v), weight in zip(model.edges.tolist(), model.weights.tolist(), strict=True):
        links[u][v] = links[v][u] = weight
    sizes, counts = defaultdict(lambda: 1, {None: 0}), dict.fromkeys(["doubled", "cancelled"], 0)
    blind = follows = 0
    for number, ((kept, removed), sign, _, _) in enumerate(result.eliminations):
        weight = links[kept].pop(removed, 0)
        links[removed].pop(kept, None)
        blind += abs(weight) == 1 and links[kept].keys().isdisjoint(links[removed])
        follows += sign * weight < 0
        for other, moved in links.pop(removed).items():
            old = links[kept].pop(other, 0)
            del links[other][removed]
            links[other].pop(kept, None)
            counts["doubled" if old * sign * moved > 0 else "cancelled"] += min(
                abs(old), abs(moved)
            )
            if old + sign * moved:
                links[kept][other] = links[other][kept] = old + sign * moved
        sizes[kept] += sizes.pop(removed, 1)
        if number == int(0.9 * n):
            early = max(sizes.values()), *counts.values()
    steps = len(result.eliminations)
    return *np.divide([*early, *counts.values()], n), blind / steps, follows / steps


def study():
    print(
        "ratio; after 90% of the steps: largest cluster, doubled, cancelled; at the end: doubled,"
    )
    print("cancelled; shares of the steps: blind, and with their weight's sign")
    ax = Figure((8.5, 4.5), layout="constrained").add_subplot()
    for (name, (method, longest)), marker in zip(METHODS.items(), "osD^v<>", strict=True):
        sizes, ratios = [n for n in LINES_OF_SIZE if n <= longest], []
        for n in sizes:
            lines = [bpsp.Instance.random(n, seed) for seed in range(LINES_OF_SIZE[n])]
            results = solve_each(lines, method)
            ratios.append([result.ratio for result in results])
            counts = np.mean([*map(replay, results)], axis=0) if results[0].eliminations else []
            print(
                f"{name}, {n}: {interval(ratios[-1], 3)}", *(f"{c:.3f}" for c in counts), flush=True
            )
        errors = [stats.t.ppf(0.975, len(own) - 1) * stats.sem(own) for own in ratios]
        style = "-" if isinstance(method, bpsp.RQAOA) else "--"
        ax.errorbar(
            sizes, [*map(np.mean, ratios)], errors, fmt=marker + style, label=name, capsize=3
        )
    ax.set(xscale="log", xlabel="models n", ylabel="swaps / n")
    ax.figure.legend(loc="outside right upper", frameon=False)
    ax.figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", default="targets", choices=["targets", "study"])
    {"targets": targets, "study": study}[parser.parse_args().part]()
