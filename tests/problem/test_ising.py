import dimod
import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_bpsp as bpsp
from tests.support import MODELS, assert_close, energy_by_hand, every_spin_vector, models, size_of

from_terms = bpsp.IsingModel.from_terms


def test_weights_are_kept_as_they_are_given():
    model = from_terms(3, [(0, 1), (2, 1)], [0.7, 40_000], fields=[0, -1e-12, 0])
    assert model.weights.tolist() == [0.7, 40_000]
    assert model.energy([1, 1, -1]) == pytest.approx(0.35 - 20_000)
    assert from_terms(2, [(0, 1)], [2.0]).weights.dtype == np.int64
    assert from_terms(2, [(0, 1)], [10**30]).weights.tolist() == [1e30]


def test_the_callers_arrays_stay_their_own():
    fields = np.ones(2)
    model = from_terms(2, [(0, 1)], [1], fields=fields)
    fields[0] = 5
    assert model == from_terms(2, [(1, 0)], [1.0], fields=[1, 1]) != from_terms(2, [(0, 1)], [1])


@given(models(6), st.randoms())
def test_merging_or_fixing_a_spin_keeps_the_energy_of_states_that_obey_it(model, random):
    kept, removed = random.choice([None, 0]), model.n_spins - 1
    sign, spins = random.choice([1, -1]), every_spin_vector(model.n_spins)
    kept = None if kept == removed else kept
    obeying = spins[spins[:, removed] == sign * (1 if kept is None else spins[:, kept])]
    merged = model.merged(kept, removed, sign)
    expected = [energy_by_hand(model, state) for state in obeying]
    assert_close(merged.energy(obeying), expected, 1e-12 * size_of(model))
    assert removed not in merged.without_isolated_spins()[0]


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
@pytest.mark.parametrize("names", [[3, 0, 2, 1], ["d", (1, 2), 7, "a"]])
def test_a_graphs_energy_is_minus_its_cut(kind, names):
    a, b, c, d = names
    graph = kind([(a, b), (b, c, {"weight": 0.7}), (c, a, {"weight": -3}), (a, a), (b, a)])
    graph.add_node(d)
    model = bpsp.IsingModel.from_graph(graph)
    assert list(model.labels) == (names if "d" in names else [0, 1, 2, 3])
    for spins in every_spin_vector(4):
        side = [label for label, spin in zip(model.labels, spins, strict=True) if spin > 0]
        assert_close(model.energy(spins), -nx.cut_size(graph, side, weight="weight"))


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("names", [[2, 0, 1], ["z", ("y", 1), "x"]])
def test_a_dimod_model_keeps_its_energies(vartype, names):
    a, b, c = names
    bqm = dimod.BQM({a: 0.3, b: -1, c: 0}, {(a, b): 0.7, (c, b): -4e4}, 2.5, vartype)
    model, spins = bpsp.IsingModel.from_bqm(bqm), every_spin_vector(3)
    values = spins if vartype == "SPIN" else (1 + spins) // 2
    assert_close(model.energy(spins), bqm.energies((values, model.labels)))


def test_a_hamiltonian_keeps_its_diagonal():
    mixed = 0.7 * qml.Z("b") @ qml.Z("a") - 2 * qml.Z("a") + qml.Z("c") @ qml.Z("c") + qml.I("d")
    maxcut, _ = qml.qaoa.maxcut(nx.Graph([(2, 0), (0, 1)]))
    for hamiltonian in (mixed, maxcut, qml.qaoa.max_clique(nx.path_graph(3), False)[0]):
        model = bpsp.IsingModel.from_hamiltonian(hamiltonian)
        diagonal = qml.matrix(hamiltonian, wire_order=list(model.labels)).diagonal()
        assert_close(model.energy(every_spin_vector(model.n_spins)), diagonal)


@pytest.mark.parametrize("name", MODELS)
def test_our_hamiltonian_has_the_energies_and_comes_back(name):
    model, hamiltonian = MODELS[name], bpsp.hamiltonian(MODELS[name])
    energies = [energy_by_hand(model, spins) for spins in every_spin_vector(model.n_spins)]
    assert_close(hamiltonian.sparse_matrix().diagonal(), energies, 1e-12 * size_of(model))
    assert bpsp.IsingModel.from_hamiltonian(hamiltonian) == model


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: from_terms(0, [], []), "n_spins"),
        (lambda: from_terms(2, [(0, 2)], [1]), "from 0 to 1, not 2"),
        (lambda: from_terms(2, [(0, -1)], [1]), "not -1"),
        (lambda: from_terms(2, [(0, 0.5)], [1]), "not 0.5"),
        (lambda: from_terms(4, [(0, 1, 2), (1, 2, 3)], [1, 1, 1]), "two spin numbers"),
        (lambda: from_terms(2, [(0, 1)], [1, 2]), "a number for each pair"),
        (lambda: from_terms(2, [(0, 1)], [np.nan]), "finite"),
        (lambda: from_terms(2, [(0, 1)], [1j]), "real"),
        (lambda: from_terms(2, [(0, 1)], ["1"]), "real"),
        (lambda: from_terms(2, [], [], np.inf), "offset"),
        (lambda: from_terms(2, [], [], fields=[1]), "for each spin"),
        (lambda: from_terms(2, [], [], fields={0: 1}), "for each spin"),
        (lambda: from_terms(2, [], [], labels="aa"), "different names"),
        (lambda: from_terms(2, [], []).energy([1]), "2 entries"),
        (lambda: bpsp.IsingModel.from_graph(nx.DiGraph([(0, 1)])), "to_undirected"),
        (lambda: bpsp.IsingModel.from_graph(nx.Graph()), "no nodes"),
        (lambda: bpsp.IsingModel.from_graph([(0, 1)]), "NetworkX"),
        (lambda: bpsp.IsingModel.from_bqm({}), "dimod"),
        (lambda: bpsp.IsingModel.from_hamiltonian(qml.X(0) + qml.Z(0)), r"unlike .*X\(0\)"),
        (lambda: bpsp.IsingModel.from_hamiltonian(qml.Z(0) @ qml.Z(1) @ qml.Z(2)), "only"),
        (lambda: bpsp.IsingModel.from_hamiltonian(qml.Hadamard(0)), "Z and ZZ"),
        (lambda: bpsp.solve(bpsp.IsingModel(2, np.array([[1, 0]]), np.ones(1), 0)), "from_terms"),
        (lambda: bpsp.solve(nx.path_graph(3)), "from_graph"),
    ],
)
def test_what_is_no_model_is_refused(build, message):
    with pytest.raises(bpsp.InputError, match=message):
        build()
