"""An instance as a PennyLane observable."""

from collections.abc import Hashable, Sequence

import pennylane as qml

from pl_bpsp.circuits.wires import spin_wires
from pl_bpsp.problem import Instance, check_instance


def hamiltonian(instance: Instance, wires: Sequence[Hashable] | None = None) -> qml.Hamiltonian:
    """``offset + Σ J_uv Z_u Z_v``, whose eigenvalue on each basis state is its swap count.

    Args:
        instance: The line of cars.
        wires: The wire of each spin, by default 0 … n − 1.

    >>> import pennylane as qml, pl_bpsp as bpsp
    >>> qml.matrix(bpsp.hamiltonian(bpsp.Instance("ABAB"))).diagonal().real.tolist()
    [1.0, 2.0, 2.0, 1.0]
    """
    check_instance(instance)
    model, wires = instance.ising(), spin_wires(instance.n_models, wires)
    with qml.QueuingManager.stop_recording():
        # The constant spans every wire, so isolated models count and the wires stay in order.
        terms = [qml.Identity(wires)]
        terms += [qml.Z(wires[u]) @ qml.Z(wires[v]) for u, v in model.edges.tolist()]
    observable = qml.Hamiltonian([model.offset, *model.couplings.tolist()], terms)
    # All terms commute. PennyLane's own grouping is quadratic, and without any grouping some
    # plugins run several circuits.
    observable.grouping_indices = [list(range(len(terms)))]
    return observable
