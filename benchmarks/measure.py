"""Timing side by side, the verdict on a target, and the instances to measure on."""

import argparse
import csv
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
from scipy import stats

import pl_bpsp as bpsp


def seconds(function):
    started = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - started


def side_by_side(rounds=7, pause=0, **functions):
    """Median seconds a call. The functions take turns, so that a noisy machine hits them alike.

    A first call, with any compilation, is reported apart. JAX frees a call's memory after it has
    returned, which slows the next function down unless there is a `pause` of some seconds.
    """
    first = {name: seconds(function) for name, function in functions.items()}
    calls = {
        name: max(1, int(0.1 / seconds(function))) if first[name] < 30 else 1
        for name, function in functions.items()
    }
    samples = {name: [] for name in functions}
    for _ in range(rounds):
        for name, function in functions.items():
            time.sleep(pause)
            samples[name].append(statistics.mean(seconds(function) for _ in range(calls[name])))
    medians = {name: statistics.median(values) for name, values in samples.items()}
    for name, median in medians.items():
        print(f"    {name}: {1e3 * median:,.3f} ms; first call {first[name]:.2f} s")
    return medians


def verdict(what, value, low=None, high=None):
    met = (low is None or value >= low) and (high is None or value <= high)
    bounds = [
        f"{sign} {bound:g}" for sign, bound in ((">=", low), ("<=", high)) if bound is not None
    ]
    print(
        f"{'met   ' if met else 'MISSED'} {what}: {value:.4g} (target {', '.join(bounds)})",
        flush=True,
    )


def published_folder(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--published", type=Path, help="the authors' data; see docs/benchmarks.md")
    return parser.parse_args().published


def graphs_folder(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--graphs", type=Path, help="a folder of Gset files")
    return parser.parse_args().graphs


def peak_gigabytes(statement):
    """Of a new process that imports the package as `bpsp` and runs the statement."""
    code = f"import pl_bpsp as bpsp; {statement}; print(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-c", code], text=True)
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e9


def published_rows(folder):
    with (folder / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [
        row | {"instance": bpsp.read_instance(folder / "instances" / row["file"])} for row in rows
    ]


def ten_instances(folder, n):
    if folder is None:
        return [bpsp.Instance.random(n, seed) for seed in range(10)]
    return [bpsp.read_instance(folder / "instances" / f"bpsp#{n}_{k}.txt") for k in range(1, 11)]


def solve_each(instances, method):
    return [bpsp.solve(instance, method, seed=seed) for seed, instance in enumerate(instances)]


def mean_ratio(results):
    return statistics.mean(result.ratio for result in results)


def interval(values, digits=4):
    """The mean of independent values, and half the width of its 95% interval."""
    width = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{np.mean(values):.{digits}f} ± {width:.{digits}f}"
