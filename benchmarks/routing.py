"""QAOA₁'s two-qubit gates on the fake IBM Fez, against Qiskit's default routing."""

import statistics

from qiskit import QuantumCircuit, transpile
from qiskit_ibm_runtime.fake_provider import FakeFez

import pl_bpsp as bpsp
from benchmarks.measure import verdict


def by_qiskit(line, backend, seed):
    model, angles = line.ising(), bpsp.qaoa_angles(line)
    circuit = QuantumCircuit(line.n_models)
    circuit.h(circuit.qubits)
    for (u, v), weight in zip(model.edges.tolist(), model.weights, strict=True):
        circuit.rzz(angles.gamma[0] * weight, u, v)
    circuit.rx(2 * angles.beta[0], circuit.qubits)
    circuit.measure_all()
    routed = transpile(circuit, backend, seed_transpiler=seed)
    return routed.count_ops()["cz"], routed.depth()


def main():
    backend = FakeFez()
    method = bpsp.QAOA(device="qiskit.remote", device_options={"backend": backend})
    for n in (20, 50, 100):
        rows = []
        for seed in range(5):
            line = bpsp.Instance.random(n, seed)
            ours = bpsp.dry_run(line, method)
            rows.append(
                (
                    ours.two_qubit_gates,
                    ours.routed_gates,
                    ours.routed_depth,
                    *by_qiskit(line, backend, seed),
                )
            )
        zz, gates, depth, their_gates, their_depth = map(statistics.mean, zip(*rows, strict=True))
        print(f"    {zz:.0f} IsingZZ: {gates:.0f} CZ at depth {depth:.0f}")
        print(f"    Qiskit's default: {their_gates:.0f} CZ at depth {their_depth:.0f}")
        verdict(f"n = {n}, % fewer CZ gates", 100 * (1 - gates / their_gates), low=25)


if __name__ == "__main__":
    main()
