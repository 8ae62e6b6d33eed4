"""A warm start in PennyLane's own operations, against our template on the same device."""

import time
from functools import partial

import jax
import numpy as np
import pennylane as qml

import pl_bpsp as bpsp
from benchmarks.measure import side_by_side, verdict
from pl_bpsp.simulator import exact_measurements

N = 4096


def build_circuits(line):
    """Return each circuit with its angles. The warm start's gradient is also along its start."""
    cost, wires = bpsp.hamiltonian(line), range(N)
    along_z = qml.Hamiltonian(-np.ones(N), [*map(qml.Z, wires)])

    def template(angles, measure):
        bpsp.qaoa_circuit(line, bpsp.Angles(*angles))
        return measure(cost)

    def warm(angles, measure):
        gamma, beta, start = angles
        qml.AngleEmbedding(start, wires, rotation="Y")
        qml.qaoa.cost_layer(gamma, cost)
        qml.adjoint(qml.AngleEmbedding(start, wires, rotation="Y"))
        qml.qaoa.mixer_layer(beta, along_z)
        qml.AngleEmbedding(start, wires, rotation="Y")
        return measure(cost)

    start = np.random.default_rng(0).uniform(0.3, 2.8, N)
    return {"template": (template, np.array([[0.5], [-0.4]])), "warm": (warm, (0.5, 0.4, start))}


def main():
    circuits = build_circuits(bpsp.Instance.random(N, seed=0))
    device = qml.device("bpsp.closedform", approximation="tree", seed=0)
    compiling, runs = {name: [] for name in circuits}, {}
    for _ in range(3):
        for name, (circuit, angles) in circuits.items():
            jax.clear_caches()
            exact_measurements._plan_pairs.cache_clear()
            exact_measurements._plan_products.cache_clear()
            gradient = jax.jit(jax.grad(partial(qml.QNode(circuit, device), measure=qml.expval)))
            started = time.perf_counter()
            jax.block_until_ready(gradient(angles))
            compiling[name].append(time.perf_counter() - started)
            runs[name] = partial(gradient, angles)
    first = {name: np.median(times) for name, times in compiling.items()}
    print(f"    first calls: {first['template']:.1f} s and {first['warm']:.1f} s")
    verdict("compiling the gradient", first["warm"] / first["template"], high=2)
    later = side_by_side(**runs)
    verdict("running it", later["warm"] / later["template"], high=3)
    shots = {
        name: partial(qml.QNode(circuit, device, shots=1000), angles, lambda _: qml.sample())
        for name, (circuit, angles) in circuits.items()
    }
    sampling = side_by_side(3, **shots)
    verdict("1,000 shots", sampling["warm"] / sampling["template"], high=1.5)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
