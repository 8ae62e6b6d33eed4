"""A depth-1 state's correlations as JAX functions of the angles."""

from collections.abc import Callable
from typing import NamedTuple

import jax

from pl_bpsp.analytic.costs import one_layer
from pl_bpsp.analytic.formula import ModelFormula
from pl_bpsp.ansatz.angles import QAOA_ANSATZ, Angles, Ansatz, Size
from pl_bpsp.ansatz.gates import Mixer
from pl_bpsp.problem import Problem, model_of


class Observables(NamedTuple):
    """Expectations in a depth-1 state.

    Attributes:
        zz: ⟨Z_u Z_v⟩ for each of the Ising model's edges, shape (m,).
        z: ⟨Z_u⟩ for each spin, shape (n,).
        x: ⟨X_u⟩ for each spin, shape (n,).
    """

    zz: jax.Array
    z: jax.Array
    x: jax.Array


def xqaoa_observables(instance: Problem, mixer: Mixer = "x=y") -> Callable[[Angles], Observables]:
    """XQAOA₁'s ⟨ZZ⟩, ⟨Z⟩ and ⟨X⟩ as a differentiable function, to build other objectives from.

    >>> import pl_bpsp as bpsp
    >>> instance = bpsp.Instance.random(100, seed=0)
    >>> bpsp.xqaoa_observables(instance)(bpsp.random_angles(instance, seed=0)).z.shape
    (100,)
    """
    return _observables(instance, Ansatz(mixer))


def qaoa_observables(instance: Problem) -> Callable[[Angles], Observables]:
    """QAOA₁'s ⟨ZZ⟩, ⟨Z⟩ and ⟨X⟩ as a differentiable function."""
    return _observables(instance, QAOA_ANSATZ)


def _observables(instance: Problem, ansatz: Ansatz) -> Callable[[Angles], Observables]:
    model = model_of(instance)
    formula = ModelFormula.of(model)

    @jax.jit
    def observe(angles: Angles) -> Observables:
        layer = ansatz.gates(model, angles).layer(0)
        return Observables(formula.on_edges(layer), *(formula.on_spins(p, layer) for p in "ZX"))

    return lambda angles: observe(one_layer(ansatz, Size.of(model), angles))
