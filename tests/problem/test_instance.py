import tracemalloc

import numpy as np
import pytest

import pl_bpsp as bpsp


def test_labels_are_any_hashable_in_order_of_first_appearance():
    labels = [("a", 1), None, 2.5, "x", frozenset({1})]
    instance = bpsp.Instance(iter(labels + labels[::-1]))
    assert instance.labels == tuple(labels)
    assert instance.sequence == tuple(labels + labels[::-1])


def test_the_papers_expansion_and_eta():
    instance = bpsp.Instance([1, 2, 1, 3, 3, 2])
    assert instance.colouring([1, 1, -1]).tolist() == [1, 1, -1, -1, 1, -1]
    assert instance.spins("rrbbrb").tolist() == [1, 1, -1]
    assert instance.eta.tolist() == [0, 1, 1, 1, 0]


@pytest.mark.parametrize(
    ("sequence", "edges", "weights", "offset"),
    [
        ("0101", [[0, 1]], [-1], 1.5),
        ("0110", [[0, 1]], [-2], 2),
        ("0011", [[0, 1]], [1], 2.5),
        ("010212", [[0, 2]], [1], 2.5),
        ("00", [], [], 1),
    ],
)
def test_known_ising_models(sequence, edges, weights, offset):
    model = bpsp.Instance(sequence).ising()
    assert (model.edges.tolist(), model.offset) == (edges, offset)
    assert (2 * model.couplings).tolist() == weights
    assert model.edges.shape == (len(edges), 2)


def test_an_invalid_sequence_names_labels_counts_and_positions():
    with pytest.raises(
        ValueError,
        match=r"'A' appears 3 times \(positions 1, 3, 4\); 'B' appears once \(position 2\)",
    ):
        bpsp.Instance("ABAA")
    with pytest.raises(bpsp.InputError, match=r"4 appears once \(position 5\); and 995 more$"):
        bpsp.Instance(range(1000))


@pytest.mark.parametrize(
    ("sequence", "message"),
    [
        ([], "empty"),
        ([[1], [1]], "hashable"),
        (5, "in order"),
        ({1, 2}, "in order"),
        ("AAABBBCC", "multi-car"),
    ],
)
def test_what_is_no_sequence_is_refused(sequence, message):
    with pytest.raises(bpsp.InputError, match=message):
        bpsp.Instance(sequence)


@pytest.mark.parametrize(
    ("spins", "message"), [([1], "2 entries"), ([0, 1], "1 - 2"), ("ab", "2 entries")]
)
def test_bad_spins_are_refused(spins, message):
    with pytest.raises(bpsp.InputError, match=message):
        bpsp.Instance("ABAB").swaps(spins)


def test_an_invalid_colouring_names_the_model():
    with pytest.raises(bpsp.InputError, match=r"twice in one colour: 'B'$"):
        bpsp.Instance("ABAB").spins("rbbb")


def test_random_instances_are_seeded_and_uniform():
    assert bpsp.Instance.random(50, seed=1) == bpsp.Instance.random(50, seed=1)
    _, counts = np.unique(
        [bpsp.Instance.random(2, s).sequence for s in range(1200)], axis=0, return_counts=True
    )
    assert len(counts) == 6
    assert counts.min() > 150


def test_memory_is_linear():
    tracemalloc.start()
    bpsp.Instance.random(20_000, seed=0).maxcut_graph()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 5_000


def test_a_random_line_is_what_the_constructor_makes_of_its_shuffle():
    drawn = bpsp.Instance.random(300, seed=7)
    built = bpsp.Instance(np.random.default_rng(7).permutation(600) // 2)
    assert (drawn, drawn.is_first.tolist()) == (built, built.is_first.tolist())
