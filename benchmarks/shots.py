"""Shots and shot-based gradients on bpsp.closedform. `best` and `training` are the two studies."""

import argparse
import time
from functools import partial

import numpy as np
import pennylane as qml

import pl_bpsp as bpsp
from benchmarks.baseline import baseline_call
from benchmarks.measure import interval, peak_gigabytes, side_by_side, verdict
from pl_bpsp.simulator.shots.program import plan_program

TREE = {"device": "bpsp.closedform", "device_options": {"approximation": "tree"}}


def accuracy():
    for n in (100, 1000):
        line = bpsp.Instance.random(n, seed=1000)
        points = {"qaoa": bpsp.qaoa_angles(line), "random": bpsp.random_angles(line, seed=0)}
        for name, steps in (("half-trained", 10), ("trained", 1000)):
            method = bpsp.XQAOA(training=bpsp.LBFGS(steps), restarts=1)
            points[name] = bpsp.solve(line, method, seed=0).angles
        rows = [compare(line, "qaoa" if k == "qaoa" else "xqaoa", at) for k, at in points.items()]
        print(f"    n = {n}, {', '.join(points)}: {np.round(rows, 3).T.tolist()}")
        mean, variance, spread = np.max(rows, axis=0)
        verdict("the mean's error, in standard errors", mean, high=4)
        verdict("the variance's relative error", variance, high=0.1)
        verdict("the spread of the edges' scores", spread, high=1.15)


def compare(line, name, angles, shots=4000):
    result = bpsp.read_out(line, angles, circuit=name, shots=shots, seed=0, **TREE)
    samples, variance = result.samples, float(getattr(bpsp, f"{name}_cost")(line).variance(angles))
    exact = np.array(getattr(bpsp, f"{name}_observables")(line)(angles).zz)
    seen = samples.counts @ samples.spins[:, line.ising().edges].prod(axis=2) / shots
    scores = (seen - exact) / np.sqrt((1 - exact**2).clip(1e-3) / shots)
    error = abs(samples.mean - result.expectation) / np.sqrt(variance / shots + 1e-6)
    return (
        error,
        abs(shots * samples.standard_error**2 - variance) / (variance + 0.01),
        scores.std(),
    )


def speed():
    def sample(n):
        line = bpsp.Instance.random(n, seed=0)
        qnode = bpsp.qaoa_qnode(line, shots=1000, returns="sample", **TREE)

        def plan_and_sample():
            plan_program.cache_clear()
            return qnode([0.52], [-0.39])

        return plan_and_sample

    sample(50)()  # Compiles.
    sizes = {"short": sample(1024), "long": sample(4096), "longer": sample(16_384)}
    times = side_by_side(5, baseline=baseline_call, **sizes)
    verdict("1,000 shots, baseline calls", times["long"] / times["baseline"], high=2000)
    verdict("time at n = 4,096 against 1,024", times["long"] / times["short"], high=6)
    verdict("time at n = 16,384 against 4,096", times["longer"] / times["long"], high=6)
    statement = f"bpsp.solve(bpsp.Instance.random(4096, 0), bpsp.QAOA(**{TREE}))"
    verdict("peak memory, GB", peak_gigabytes(statement), high=1)
    for n, depth, most in ((100, 1, 40), (4096, 1, 40), (1000, 2, 199)):
        line = bpsp.Instance.random(n, seed=0)
        angles = map(qml.numpy.array, bpsp.random_angles(line, depth=depth, seed=0)[:2])
        tape = qml.workflow.construct_tape(bpsp.xqaoa_qnode(line, "bpsp.closedform"))(*angles)
        started = time.perf_counter()
        verdict(
            f"shifted circuits, n = {n}, p = {depth}", len(bpsp.local_shift(tape)[0]), high=most
        )
        verdict(
            "planning, baseline calls",
            (time.perf_counter() - started) / times["baseline"],
            high=1000,
        )


def gradients():
    line, names = bpsp.Instance.random(100, seed=0), ["parameter-shift-shots", "local-shift-shots"]
    angles = bpsp.random_angles(line, seed=0)
    reports = bpsp.compare_gradients(line, angles, names, shots=100, repeats=2, seed=0, **TREE)
    print(*reports.values(), sep="\n")
    plain, local = (report.variance * report.shots for report in reports.values())
    verdict("times fewer shots for the same error", plain / local, low=100)


def best():
    for n in (128, 256, 512, 1024, 2048, 4096):
        rows = []
        for seed in range(5):
            line = bpsp.Instance.random(n, seed)
            shots = bpsp.solve(line, bpsp.QAOA(**TREE), seed=seed).samples
            both = shots, bpsp.Samples.uniform(line, seed=seed)
            rows.append(
                [min(s.histogram) / n for s in (*both, *(bpsp.polish(line, s) for s in both))]
            )
        print(
            f"| {n} |",
            " | ".join(interval(column, 3) for column in np.transpose(rows)),
            "|",
            flush=True,
        )


def training(budget=80_000):
    for way in (bpsp.SPSA(1000, 0.02, 0.3), bpsp.ParameterShift(10, 0.1), bpsp.LocalShift(40, 0.2)):
        ratios, method = [], partial(bpsp.XQAOA, training=way, **TREE)
        for seed in range(3):
            line = bpsp.Instance.random(100, seed)
            shots = budget // bpsp.dry_run(line, method(shots=1)).circuits
            ratios.append(bpsp.solve(line, method(shots=shots), seed=seed).expectation / 100)
        print(f"{way}, with {shots} shots a circuit: {interval(ratios, 3)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["accuracy", "speed", "gradients"])
    for part in parser.parse_args().parts:
        {each.__name__: each for each in (accuracy, speed, gradients, best, training)}[part]()
