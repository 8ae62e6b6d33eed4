"""Each export is loaded by a real consumer, and gives the swap count back."""

import json

import dimod
import networkx as nx
import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Statevector

import pl_bpsp as bpsp
from tests.support import AWKWARD, every_spin_vector

every_line = pytest.mark.parametrize("instance", AWKWARD.values(), ids=AWKWARD)


@every_line
def test_maxcut(instance):
    header, *lines = bpsp.to_maxcut(instance).splitlines()
    graph = nx.parse_edgelist(lines, nodetype=int, data=[("weight", int)])
    assert header == f"{instance.n_models} {graph.number_of_edges()}"
    constant = int(lines[-1].split()[3])
    for spins in every_spin_vector(instance.n_models):
        side = [node for node in graph if spins[node - 1] > 0]
        assert constant - nx.cut_size(graph, side, weight="weight") == instance.swaps(spins)


@every_line
def test_dimod(instance):
    model = dimod.BQM.from_serializable(json.loads(bpsp.to_dimod_json(instance)))
    spins = every_spin_vector(instance.n_models)
    assert (
        model.energies((spins, range(instance.n_models))).tolist() == instance.swaps(spins).tolist()
    )


@every_line
@pytest.mark.parametrize("method", [bpsp.XQAOA(), bpsp.QAOA(depth=2)], ids=["xqaoa", "qaoa"])
def test_qasm(instance, method):
    result = bpsp.solve(instance, method, seed=0)
    circuit = qasm2.loads(bpsp.to_qasm(instance, result.angles, circuit=result.method))
    assert circuit.count_ops()["measure"] == instance.n_models
    state = Statevector(circuit.remove_final_measurements(inplace=False)).reverse_qargs()
    swaps = instance.swaps(every_spin_vector(instance.n_models))
    assert np.dot(state.probabilities(), swaps) == pytest.approx(result.expectation, abs=1e-5)
