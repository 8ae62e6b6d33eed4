"""Hand the problem, or a trained circuit, to other tools."""

import json

import numpy as np

from pl_bpsp.analytic.angles import Angles, Circuit, Mixer, ansatz_named
from pl_bpsp.classical.annealing import quadratic_model
from pl_bpsp.problem import Instance, check_instance


def to_maxcut(instance: Instance) -> str:
    """The weighted edge list that MQLib and Gset use, with node i + 1 for spin i.

    A comment on the last line has the constant that turns a cut into swaps.

    >>> print(to_maxcut(Instance("ABCABC")), end="")
    3 3
    1 2 -2
    1 3 1
    2 3 -2
    # swaps = 1 - cut weight
    """
    check_instance(instance)
    model = instance.ising()
    edges = zip((model.edges + 1).tolist(), model.weights.tolist(), strict=True)
    lines = [f"{model.n_spins} {len(model.edges)}", *(f"{u} {v} {w}" for (u, v), w in edges)]
    return "\n".join([*lines, f"# swaps = {instance.eta.sum()} - cut weight\n"])


def to_dimod_json(instance: Instance) -> str:
    """JSON for ``dimod.BQM.from_serializable``. Variable i is spin i; energies are swap counts."""
    check_instance(instance)
    return json.dumps(quadratic_model(instance.ising()).to_serializable()) + "\n"


def to_qasm(
    instance: Instance, angles: Angles, *, circuit: Circuit = "xqaoa", mixer: Mixer = "x=y"
) -> str:
    """OpenQASM 2 of the circuit, without its trivial gates, measuring spin i into bit i.

    A bit of 0 paints that model's first car red: the swaps are ``instance.swaps(1 - 2 * bits)``.
    """
    import pennylane as qml

    from pl_bpsp.devices.meter import gates_to_send

    check_instance(instance)
    model, ansatz = instance.ising(), ansatz_named(circuit, mixer)
    angles = Angles(
        *(a if a is None else np.asarray(a, float) for a in ansatz.checked(model, angles)[0])
    )
    gates = gates_to_send(model, ansatz.gates(model, angles), range(model.n_spins))
    return str(qml.to_openqasm(qml.tape.QuantumScript(gates), measure_all=True))
