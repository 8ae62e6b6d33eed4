"""The Numba kernel repeats the closed form, so it is held equal to the JAX cost."""

import jax
import numpy as np
import pytest
from numba import njit

import pl_bpsp as bpsp
from pl_bpsp.analytic import lanes
from pl_bpsp.analytic.angles import Ansatz
from pl_bpsp.analytic.kernel import RATE
from pl_bpsp.analytic.readout import spins_from_correlations
from pl_bpsp.training.batches import Trainer
from pl_bpsp.training.task import Task
from tests.support import AWKWARD, MIXERS, assert_close, at_right_angles, flat

CASES = {**AWKWARD, "long": bpsp.Instance.random(200, seed=0)}


def one_plain_step(instance, mixer, angles, field):
    """The value, gradient norm, ⟨ZZ⟩ and gradient, the last from a step of size 1."""
    ansatz = Ansatz(mixer)
    start = {group: getattr(angles, group) for group in ansatz.groups}
    rules = np.zeros((1, len(start), 3), np.float32)
    rules[..., RATE] = 1
    trainer = Trainer(Task(instance, ansatz, 1, 1, start, (), None), rules, np.float32([field]))
    state = trainer.new_state(np.random.default_rng(0))
    log, zz = lanes.zeros(1, 1 + len(start)), lanes.zeros(instance.n_cars + 1)
    trainer.advance(state, slice(0, 1), log, zz)
    # `angles` divides by each gate's scale, and the chain rule multiplies by it.
    moved = trainer.angles(-state.velocities, lane=7)
    squares = {"gamma": instance.ising().weights ** 2, "beta": 4, "alpha": 4}
    gradient = bpsp.Angles(**{group: getattr(moved, group) * squares[group] for group in start})
    return *trainer.history(log, lane=7), zz[trainer.gaps, 7], gradient


@pytest.mark.parametrize("mixer", MIXERS)
@pytest.mark.parametrize("name", CASES)
def test_value_gradient_and_correlations_equal_jaxs(name, mixer):
    instance = CASES[name]
    cost = jax.jit(jax.value_and_grad(bpsp.xqaoa_cost(instance, mixer)))
    observables = bpsp.xqaoa_observables(instance, mixer)
    drawn = bpsp.random_angles(instance, mixer=mixer, seed=0)
    for angles in (drawn, at_right_angles(instance, drawn)):
        value, norm, zz, gradient = one_plain_step(instance, mixer, angles, field=0)
        expected_value, expected_gradient = cost(angles)
        assert_close(gradient, expected_gradient, 1e-5)
        assert_close(zz, observables(angles).zz, 1e-5)
        assert_close((value, norm), (expected_value, np.linalg.norm(flat(expected_gradient))), 2e-4)


@pytest.mark.parametrize("mixer", MIXERS)
def test_the_field_adds_the_gradient_of_its_own_term(mixer):
    instance = CASES["random"]
    cost, observables = bpsp.xqaoa_cost(instance, mixer), bpsp.xqaoa_observables(instance, mixer)
    angles = bpsp.random_angles(instance, mixer=mixer, seed=0)
    expected = jax.grad(lambda at: cost(at) - 0.7 * observables(at).x.sum())(angles)
    assert_close(one_plain_step(instance, mixer, angles, field=0.7)[-1], expected, 1e-5)


def test_the_polynomial_sine_and_cosine():
    @njit
    def evaluate(angles, sines, cosines):
        for row in range(len(angles)):
            sin, cos = lanes.sin_cos(lanes.load(angles, row))
            lanes.store(sines, row, sin)
            lanes.store(cosines, row, cos)

    angles, sines, cosines = (lanes.zeros(2000) for _ in range(3))
    angles[:] = np.linspace(-1e4, 1e4, angles.size).reshape(angles.shape)
    evaluate(angles, sines, cosines)
    assert_close(
        (sines, cosines), (np.sin(angles.astype(float)), np.cos(angles.astype(float))), 5e-7
    )


def test_the_readout_follows_the_strongest_correlations():
    triangle = bpsp.Instance("ABCABC").ising()
    spins = spins_from_correlations(triangle, np.array([0.9, 0.1, -0.8]))
    assert (spins * spins[0]).tolist() == [1, 1, -1]


def test_the_readout_sees_through_an_entangled_cluster():
    instance = bpsp.Instance("AABB")
    angles = bpsp.Angles(gamma=np.array([np.pi / 2]), beta=np.array([-np.pi / 4, 0]))
    zz, z, _ = bpsp.xqaoa_observables(instance, "x")(angles)
    assert_close(z, np.zeros(2), 1e-6)
    assert instance.swaps(spins_from_correlations(instance.ising(), np.asarray(zz))) == 2
