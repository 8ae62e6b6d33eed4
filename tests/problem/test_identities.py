"""The paper's propositions, on seeded random instances."""

import itertools

import networkx as nx
import numpy as np
from dimod.generators import binary_paint_shop_problem
from hypothesis import given
from hypothesis import strategies as st

from tests.support import count_by_hand, every_spin_vector, instances


@given(instances(5))
def test_the_encoding_is_a_bijection(instance):
    pairs = [np.flatnonzero(instance.models == model) for model in range(instance.n_models)]
    valid = {
        c
        for c in itertools.product([1, -1], repeat=instance.n_cars)
        if all(c[i] != c[j] for i, j in pairs)
    }
    spins = every_spin_vector(instance.n_models)
    assert sorted(map(tuple, instance.colouring(spins))) == sorted(valid)
    assert np.array_equal(instance.spins(instance.colouring(spins)), spins)


@given(instances(30))
def test_degree_and_total_weight(instance):
    graph = instance.maxcut_graph()
    doubles = sum(a == b for a, b in itertools.pairwise(instance.sequence))
    assert max(degree for _, degree in graph.degree) <= 4
    assert graph.size("weight") == -doubles - np.sum((-1) ** instance.eta)
    assert instance.ising().offset == instance.n_models - 0.5 + doubles / 2
    assert instance.ising().edges.tolist() == sorted(map(sorted, graph.edges))


@given(instances(30), st.randoms())
def test_swaps_equal_the_energy_and_red_first_minus_the_cut(instance, random):
    spins = [random.choice([1, -1]) for _ in instance.labels]
    graph, swaps = instance.maxcut_graph(), count_by_hand(instance.sequence, spins)
    red_first = count_by_hand(instance.sequence, [1] * instance.n_models)
    cut = nx.cut_size(graph, [u for u in graph if spins[u] < 0], weight="weight")
    assert swaps == instance.swaps(spins) == instance.ising().energy(spins) == red_first - cut
    assert graph.graph["red_first_swaps"] == red_first


@given(instances(7))
def test_dimod_agrees_up_to_its_constant_and_scale(instance):
    theirs = binary_paint_shop_problem(list(instance.sequence))
    spins = every_spin_vector(instance.n_models)
    energies = theirs.energies((spins, list(instance.labels)))
    assert np.ptp(instance.swaps(spins) - energies / 2) == 0


@given(instances(7).filter(lambda instance: instance.n_models > 1), st.randoms())
def test_merging_keeps_the_energy_of_every_state_that_obeys_it(instance, random):
    kept, removed = random.sample(range(instance.n_models), 2)
    sign, spins = random.choice([1, -1]), every_spin_vector(instance.n_models)
    merged = instance.ising().merged(kept, removed, sign)
    obeying = spins[spins[:, removed] == sign * spins[:, kept]]
    assert np.array_equal(merged.energy(obeying), instance.swaps(obeying))
    assert removed not in merged.edges
    assert merged.edges.tolist() == sorted(map(sorted, merged.edges.tolist()))
