"""XQAOA₁'s colourings, speed and scaling."""

import subprocess
import sys

import jax
import jaxopt
import numpy as np

import pl_bpsp as bpsp
from benchmarks.baseline import ANGLES, INSTANCE, baseline_call, plain_cost
from benchmarks.measure import (
    mean_ratio,
    published_folder,
    side_by_side,
    solve_each,
    ten_instances,
    verdict,
)

PEAK_MEMORY = """
import re, pathlib, pl_bpsp as bpsp
bpsp.solve(bpsp.Instance.random(40_960, 0), seed=0)
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


def speed():
    cost = jax.jit(jax.value_and_grad(bpsp.xqaoa_cost(INSTANCE)))
    one_batch = bpsp.XQAOA(restarts=16)
    steps = len(bpsp.solve(INSTANCE, one_batch).history.cost)
    one_restart = bpsp.XQAOA(training=bpsp.LBFGS(), start=ANGLES)
    plain_lbfgs = jax.jit(jaxopt.LBFGS(plain_cost(INSTANCE), maxiter=500, history_size=10).run)
    longer = bpsp.Instance.random(40_960, seed=0)
    time = side_by_side(
        rounds=5,
        baseline=baseline_call,
        cost=lambda: cost(ANGLES),
        batch=lambda: bpsp.solve(INSTANCE, one_batch, seed=0),
        solve=lambda: bpsp.solve(INSTANCE, seed=0),
        longer=lambda: bpsp.solve(longer, seed=0),
        lbfgs=lambda: bpsp.solve(INSTANCE, one_restart),
        plain_lbfgs=lambda: plain_lbfgs(ANGLES),
    )
    verdict(
        "kernel step a restart, speed-up", time["baseline"] / (time["batch"] / steps / 16), low=40
    )
    verdict("default solve, baseline calls", time["solve"] / time["baseline"], high=1000)
    verdict("xqaoa_cost value and gradient, speed-up", time["baseline"] / time["cost"], low=2)
    verdict("one L-BFGS restart, speed-up", time["plain_lbfgs"] / time["lbfgs"], low=4)
    verdict("time at n = 40,960 against 4,096", time["longer"] / time["solve"], high=20)
    kibibytes = int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY]))
    verdict("peak memory at n = 40,960, GB", kibibytes * 1024 / 1e9, high=1)


def quality(published):
    lines = {n: ten_instances(published, n) for n in (1024, 4096)}
    for n, target in ((1024, 0.276), (4096, 0.280)):
        verdict(f"default, n = {n}", mean_ratio(solve_each(lines[n], bpsp.XQAOA())), high=target)
    patient = bpsp.XQAOA(training=bpsp.Annealed(steps=20_000))
    verdict("20,000 steps, n = 4096", mean_ratio(solve_each(lines[4096], patient)), high=0.273)
    for n, instances in lines.items():
        results = solve_each(instances, bpsp.XQAOA(training=bpsp.LBFGS(), restarts=10))
        mean = np.mean([result.restart_swaps for result in results]) / n
        verdict(f"L-BFGS, mean over restarts, n = {n}", mean, 0.351, 0.363)


if __name__ == "__main__":
    folder = published_folder(__doc__)
    speed()
    quality(folder)
