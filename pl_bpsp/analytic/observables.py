"""A depth-1 state's correlations as JAX functions of the angles."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from pl_bpsp.analytic.costs import one_layer
from pl_bpsp.analytic.formula import ModelFormula
from pl_bpsp.analytic.interfaces import on_any_interface
from pl_bpsp.ansatz.angles import QAOA_ANSATZ, Angles, Ansatz, Size
from pl_bpsp.ansatz.arguments import gathered
from pl_bpsp.ansatz.arrays import Tensor
from pl_bpsp.ansatz.gates import Mixer
from pl_bpsp.problem import Problem, model_of


class Observables(NamedTuple):
    """Expectations in a depth-1 state.

    Attributes:
        zz: ⟨Z_u Z_v⟩ for each of the Ising model's edges, shape (m,).
        z: ⟨Z_u⟩ for each spin, shape (n,).
        x: ⟨X_u⟩ for each spin, shape (n,).
    """

    zz: Tensor
    z: Tensor
    x: Tensor


def xqaoa_observables(instance: Problem, mixer: Mixer = "x=y") -> Callable[..., Observables]:
    """XQAOA₁'s ⟨ZZ⟩, ⟨Z⟩ and ⟨X⟩ as a differentiable function, to build other objectives from.

    >>> import pl_bpsp as bpsp
    >>> instance = bpsp.Instance.random(100, seed=0)
    >>> bpsp.xqaoa_observables(instance)(bpsp.random_angles(instance, seed=0)).z.shape
    (100,)
    """
    return _observables(instance, Ansatz(mixer))


def qaoa_observables(instance: Problem) -> Callable[..., Observables]:
    """QAOA₁'s ⟨ZZ⟩, ⟨Z⟩ and ⟨X⟩ as a differentiable function."""
    return _observables(instance, QAOA_ANSATZ)


def _observables(instance: Problem, ansatz: Ansatz) -> Callable[..., Observables]:
    model = model_of(instance)
    formula = ModelFormula.of(model)

    @jax.jit
    def observe(angles: Angles) -> jax.Array:
        layer = ansatz.gates(model, angles).layer(0)
        on_spins = (formula.on_spins(pauli, layer) for pauli in "ZX")
        return jnp.concatenate([formula.on_edges(layer), *on_spins])

    def observables(*arrays: Tensor, **named: Tensor) -> Observables:
        angles = gathered(ansatz, Size.of(model), arrays, named)
        values = on_any_interface(lambda at: observe(one_layer(ansatz, at)), angles)
        m, n = len(model.edges), model.n_spins
        return Observables(values[:m], values[m : m + n], values[m + n :])

    return observables
