import jax
import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import pl_bpsp as bpsp
from tests.support import AWKWARD, MIXERS, PAPER, assert_close, count_by_hand, every_spin_vector


@pytest.mark.parametrize("name", AWKWARD)
def test_the_hamiltonians_diagonal_is_the_swap_count(name):
    instance = AWKWARD[name]
    swaps = [count_by_hand(instance.sequence, z) for z in every_spin_vector(instance.n_models)]
    assert_close(qml.matrix(bpsp.hamiltonian(instance)), np.diag(swaps))


@pytest.mark.parametrize("mixer", MIXERS)
def test_the_template_prepares_the_papers_state_at_depth_two(mixer):
    instance, wires = bpsp.Instance("ABCABC"), ["z", "y", "x"]
    model, angles = instance.ising(), bpsp.random_angles(instance, mixer=mixer, depth=2, seed=0)
    zero = np.zeros((2, 3))
    beta = zero if mixer == "y" else angles.beta
    alpha = {"x=y": angles.beta, "x": zero}.get(mixer, angles.alpha)
    expected = np.full(8, 8**-0.5)
    for layer in range(2):
        terms = [qml.Z(u) @ qml.Z(v) for u, v in model.edges.tolist()]
        generators = [
            qml.dot(angles.gamma[layer] * model.couplings, terms),
            qml.dot(beta[layer], [qml.X(wire) for wire in range(3)]),
            qml.dot(alpha[layer], [qml.Y(wire) for wire in range(3)]),
        ]
        for generator in generators:
            expected = expm(-1j * qml.matrix(generator, wire_order=range(3))) @ expected

    @qml.qnode(qml.device("default.qubit", wires=wires))
    def state():
        bpsp.xqaoa_circuit(instance, angles, mixer, wires)
        return qml.state()

    assert_close(state(), expected)


def test_qaoa_equals_pennylanes_own_layers():
    angles, cost = bpsp.Angles([0.3, 0.6], [-0.5, -0.2]), bpsp.hamiltonian(PAPER)

    @qml.qnode(qml.device("default.qubit"))
    def theirs():
        for wire in range(6):
            qml.Hadamard(wire)
        for gamma, beta in zip(angles.gamma, angles.beta, strict=True):
            qml.qaoa.cost_layer(gamma, cost)
            qml.qaoa.mixer_layer(beta, qml.qaoa.x_mixer(range(6)))
        return qml.expval(cost)

    assert_close(bpsp.qaoa_qnode(PAPER)(angles), theirs())


@pytest.mark.parametrize("method", ["adjoint", "backprop", "parameter-shift"])
def test_the_template_differentiates_inside_a_users_qnode(x64, method):
    @qml.qnode(qml.device("default.qubit"), diff_method=method)
    def own(angles):
        bpsp.qaoa_circuit(PAPER, angles)
        return qml.expval(bpsp.hamiltonian(PAPER))

    angles = bpsp.Angles(np.array([0.3]), np.array([0.2]))
    assert_close(jax.grad(own)(angles), jax.grad(bpsp.qaoa_cost(PAPER))(angles))


def test_the_template_is_a_valid_pennylane_operation():
    layers = bpsp.xqaoa_circuit(PAPER, bpsp.random_angles(PAPER, seed=0))
    qml.assert_equal(jax.tree.map(lambda leaf: leaf, layers), layers)
    assert layers.map_wires({0: "a"}).decomposition()[0] == qml.Hadamard("a")
    assert not qml.equal(layers, bpsp.xqaoa_circuit(PAPER, bpsp.random_angles(PAPER, seed=1)))


def test_wires_must_be_one_for_each_spin():
    with pytest.raises(bpsp.InputError, match="6 different labels"):
        bpsp.hamiltonian(PAPER, wires=[0, 1])


def test_wide_templates_that_differ_in_one_angle_hash_apart():
    line = bpsp.Instance.random(2000, seed=0)
    angles = bpsp.random_angles(line, seed=0)
    moved = angles._replace(beta=angles.beta + 1e-12 * (np.arange(2000) == 1000))
    ours, same, other = (bpsp.xqaoa_circuit(line, at) for at in (angles, angles, moved))
    assert hash(ours) == hash(same) != hash(other)
    assert qml.tape.QuantumScript([ours]).hash != qml.tape.QuantumScript([other]).hash
