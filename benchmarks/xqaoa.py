"""The colourings, speed and scaling of XQAOA₁ with all of its angles trained."""

import jax
import jaxopt
import numpy as np

import pl_bpsp as bpsp
from benchmarks.baseline import ANGLES, INSTANCE, baseline_call, plain_cost
from benchmarks.measure import (
    mean_ratio,
    peak_gigabytes,
    published_folder,
    side_by_side,
    solve_each,
    ten_instances,
    verdict,
)

ANNEALED = bpsp.XQAOA(training=bpsp.Annealed())


def speed():
    cost = jax.jit(jax.value_and_grad(bpsp.xqaoa_cost(INSTANCE)))
    one_batch = bpsp.XQAOA(training=bpsp.Annealed(), restarts=16)
    steps = len(bpsp.solve(INSTANCE, one_batch).history.cost)
    one_restart = bpsp.XQAOA(training=bpsp.LBFGS(), start=ANGLES)
    plain_lbfgs = jax.jit(jaxopt.LBFGS(plain_cost(INSTANCE), maxiter=500, history_size=10).run)
    longer = bpsp.Instance.random(40_960, seed=0)
    time = side_by_side(
        rounds=5,
        baseline=baseline_call,
        cost=lambda: cost(ANGLES),
        batch=lambda: bpsp.solve(INSTANCE, one_batch, seed=0),
        solve=lambda: bpsp.solve(INSTANCE, ANNEALED, seed=0),
        longer=lambda: bpsp.solve(longer, ANNEALED, seed=0),
        lbfgs=lambda: bpsp.solve(INSTANCE, one_restart),
        plain_lbfgs=lambda: plain_lbfgs(ANGLES),
    )
    verdict(
        "kernel step a restart, speed-up", time["baseline"] / (time["batch"] / steps / 16), low=40
    )
    verdict("annealed solve, baseline calls", time["solve"] / time["baseline"], high=1000)
    verdict("xqaoa_cost value and gradient, speed-up", time["baseline"] / time["cost"], low=2)
    verdict("one L-BFGS restart, speed-up", time["plain_lbfgs"] / time["lbfgs"], low=4)
    verdict("time at n = 40,960 against 4,096", time["longer"] / time["solve"], high=20)
    solve = "bpsp.solve(bpsp.Instance.random(40_960, 0), bpsp.XQAOA(training=bpsp.Annealed()))"
    verdict("peak memory at n = 40,960, GB", peak_gigabytes(solve), high=1)


def quality(published):
    lines = {n: ten_instances(published, n) for n in (1024, 4096)}
    for n, target in ((1024, 0.276), (4096, 0.280)):
        verdict(f"annealed, n = {n}", mean_ratio(solve_each(lines[n], ANNEALED)), high=target)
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
