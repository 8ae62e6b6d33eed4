"""A problem as a PennyLane observable."""

from collections.abc import Hashable, Sequence

import pennylane as qml
from pennylane.operation import Operator

from pl_bpsp.circuits.wires import spin_wires
from pl_bpsp.problem import IsingModel, Problem, model_of
from pl_bpsp.problem.ising import term_coefficients


def hamiltonian(instance: Problem, wires: Sequence[Hashable] | None = None) -> qml.Hamiltonian:
    r"""The observable whose value on a basis state is that state's swap count, or energy.

    .. math:: H = \text{offset} + \sum_{(u, v)} J_{uv} Z_u Z_v + \sum_u h_u Z_u

    Args:
        instance: The line of cars, or an Ising model.
        wires: The wire of each spin, by default 0 … n − 1.

    >>> import pennylane as qml, pl_bpsp as bpsp
    >>> qml.matrix(bpsp.hamiltonian(bpsp.Instance("ABAB"))).diagonal().real.tolist()
    [1.0, 2.0, 2.0, 1.0]
    """
    model = model_of(instance)
    wires = spin_wires(model.n_spins, wires)
    with qml.QueuingManager.stop_recording():
        # The constant spans every wire, so isolated models count and the wires stay in order.
        terms = [qml.Identity(wires), *term_observables(model, wires)]
    observable = qml.Hamiltonian([model.offset, *term_coefficients(model).tolist()], terms)
    # All terms commute. PennyLane's own grouping is quadratic, and without any grouping some
    # plugins run several circuits.
    observable.grouping_indices = [list(range(len(terms)))]
    return observable


def term_observables(model: IsingModel, wires: Sequence[Hashable]) -> list[Operator]:
    """ZZ on each edge, followed by Z on each spin that has a field."""
    on_edges = [qml.Z(wires[u]) @ qml.Z(wires[v]) for u, v in model.edges.tolist()]
    return on_edges + [qml.Z(wires[spin]) for spin in model.field_spins.tolist()]
