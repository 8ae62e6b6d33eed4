"""Does depth 2 or 3 lower XQAOA's ratio under the paper's protocol? Does it exploit the tree?

Every line gets the same protocol at each depth: L-BFGS for 500 steps from uniform random angles.
"""

import argparse
import warnings

import numpy as np

import pl_bpsp as bpsp
from benchmarks.measure import interval

N = 4096
LINES = [bpsp.Instance.random(N, seed) for seed in range(100, 106)]
SHORT_LINES = [bpsp.Instance.random(16, seed) for seed in range(100, 105)]
RESTARTS = {1: 10, 2: 2, 3: 1}


def trained(lines, depth, restarts, **options):
    method = bpsp.XQAOA(training=bpsp.LBFGS(), depth=depth, restarts=restarts, **options)
    return [bpsp.solve(line, method, seed=seed) for seed, line in enumerate(lines)]


def protocol():
    ratios = {}
    for depth, restarts in RESTARTS.items():
        results = trained(LINES, depth, restarts)
        ratios[depth] = np.array([result.restart_swaps.mean() / N for result in results])
        print(f"depth {depth}: mean ratio of a restart {interval(ratios[depth])}")
        print(f"    less depth 1 on the same line: {interval(ratios[depth] - ratios[1])}")
        excess = [(result.expectation - result.swaps) / N for result in results]
        print(f"    expectation less the colouring's ratio: {interval(excess)}")
        slopes = [result.history.gradient_norm[-1] for result in results]
        print(f"    last gradient norm {np.median(slopes):.2g}", end=", ")
        print(f"{np.median([result.seconds for result in results]) / restarts:.0f} s a restart")


def tree_errors(lines):
    for depth in (2, 3):
        points = {
            "random angles": [bpsp.random_angles(line, depth=depth, seed=0) for line in lines],
            "angles trained on the tree": [
                result.angles for result in trained(lines, depth, 1, approximation="tree")
            ],
        }
        share = np.mean([bpsp.cyclic_share(line, depth) for line in lines])
        print(
            f"depth {depth}: {share:.1%} of the cones hold a cycle. The tree less the exact ratio:"
        )
        for name, angles in points.items():
            errors = [error(bpsp.xqaoa_cost, *pair) for pair in zip(lines, angles, strict=True)]
            print(f"    XQAOA, {name}: {interval(errors, 5)}")
        usual = bpsp.infinite_size_angles(depth)
        print(f"    QAOA: {interval([error(bpsp.qaoa_cost, line, usual) for line in lines], 5)}")


def error(cost_of, line, angles):
    return (
        float(cost_of(line, approximation="tree")(angles) - cost_of(line)(angles)) / line.n_models
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["protocol", "tree", "tree-small"])
    warnings.simplefilter("ignore", bpsp.BPSPWarning)
    part = parser.parse_args().part
    if part == "protocol":
        protocol()
    else:
        tree_errors(LINES[:3] if part == "tree" else SHORT_LINES)
