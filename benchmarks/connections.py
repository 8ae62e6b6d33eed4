"""What `connect` costs on a simulator, and what extrapolation and fractional gates gain."""

import tempfile
import warnings
from itertools import count
from pathlib import Path

import numpy as np
import pennylane as qml

import pl_bpsp as bpsp
from benchmarks.measure import side_by_side, verdict
from benchmarks.routing import on


def overhead(folder):
    line, files = bpsp.Instance.random(16, seed=0), count()
    hamiltonian, points = bpsp.hamiltonian(line), np.linspace(0.1, 1, 30)
    measurements = {
        "expval": lambda: qml.expval(hamiltonian),
        "counts": lambda: qml.counts(wires=range(16)),
        "sample": lambda: qml.sample(wires=range(16)),
    }
    for name, measure in measurements.items():

        def circuit(gamma, measure=measure):
            bpsp.qaoa_circuit(line, bpsp.Angles([gamma], [-0.4]))
            return measure()

        def in_a_loop(device, circuit=circuit):
            return [*map(qml.QNode(circuit, device, shots=1000), points)]

        def as_a_batch(device, circuit=circuit):
            return qml.execute([*map(qml.tape.make_qscript(circuit, 1000), points)], device)

        for scan in (in_a_loop, as_a_batch):

            def bare(scan=scan):
                scan(qml.device("lightning.qubit", wires=16))

            def connected(scan=scan):
                path = Path(folder, f"{next(files)}.jsonl")
                with bpsp.connect("lightning.qubit", 16, seed=0, checkpoint=path) as device:
                    scan(device)

            time = side_by_side(7, bare=bare, connected=connected)
            verdict(f"{name}, {scan.__name__}, time", time["connected"] / time["bare"], high=1.2)


def extrapolation():
    line = bpsp.Instance.random(8, seed=0)
    angles, scales = bpsp.qaoa_angles(line), [1, 3, 5]
    ideal, errors = float(bpsp.qaoa_cost(line)(angles)), []
    for seed in range(10):
        options = {"device_options": {"backend": "fake_guadalupe"}, "shots": 4000, "seed": seed}
        qnode = bpsp.qaoa_qnode(line, "qiskit.remote", **options)
        estimate = qml.noise.mitigate_with_zne(
            qnode, scales, qml.noise.fold_global, qml.noise.richardson_extrapolate
        )(angles)
        raw = bpsp.Samples.from_counts(line, qnode.device.counts[0]).mean
        errors.append([abs(raw - ideal), abs(estimate - ideal)])
    raw, extrapolated = np.transpose(errors)
    print(f"    ideal {ideal:.3f}; raw error {raw.mean():.3f}, and then {extrapolated.mean():.3f}")
    verdict("seeds of 10 on which extrapolation is nearer", (extrapolated < raw).sum(), low=8)


def fractional_gates():
    for n in (20, 50, 100):
        lines = [bpsp.Instance.random(n, seed) for seed in range(3)]
        for is_used in (False, True):
            seen = [
                bpsp.forecast(line, on("fake_fez", use_fractional_gates=is_used)) for line in lines
            ]
            rows = [[f.signal, f.signal_with_idling, f.usage.routed_gates] for f in seen]
            signal, idling, gates = np.mean(rows, axis=0)
            print(
                f"    n = {n}, fractional gates {is_used}: signal {signal:.3f}, with idling "
                f"{idling:.3f}, {gates:.0f} two-qubit gates"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bpsp.BPSPWarning)
    with tempfile.TemporaryDirectory() as temporary:
        overhead(temporary)
    extrapolation()
    fractional_gates()
