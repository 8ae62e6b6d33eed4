"""Depth-1 expectations as JAX functions of the angles."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pl_bpsp.analytic.angles import QAOA_ANSATZ, Angles, Ansatz, Array, Mixer
from pl_bpsp.analytic.formula import EdgeFormula, SpinFormula, measured_axis, only_layer
from pl_bpsp.analytic.gradient import line_energy
from pl_bpsp.analytic.line import edge_gaps, line_layout
from pl_bpsp.errors import InputError
from pl_bpsp.problem import Instance, IsingModel, check_instance

Cost = Callable[[Angles], jax.Array]


class Observables(NamedTuple):
    """Expectations in a depth-1 state.

    Attributes:
        zz: ⟨Z_u Z_v⟩ for each of ``instance.ising().edges``, shape (m,).
        z: ⟨Z_u⟩ for each spin, shape (n,).
        x: ⟨X_u⟩ for each spin, shape (n,).
    """

    zz: jax.Array
    z: jax.Array
    x: jax.Array


def xqaoa_cost(instance: Instance, mixer: Mixer = "x=y") -> Cost:
    """The expected swap count of XQAOA₁ in closed form, as a function of `Angles`.

    It takes time linear in n, follows the angles' dtype, and has an analytic derivative rule, so
    it works under ``jit``, ``grad``, ``jvp``, ``vmap`` and ``hessian``. The ansatz and its closed
    form are due to Vijendran et al., arXiv:2302.04479.

    >>> import jax, pl_bpsp as bpsp
    >>> instance = bpsp.Instance.random(1000, seed=0)
    >>> cost = bpsp.xqaoa_cost(instance)
    >>> jax.grad(cost)(bpsp.random_angles(instance, seed=0)).beta.shape
    (1000,)
    """
    return closed_form_cost(instance, Ansatz(mixer))


def qaoa_cost(instance: Instance) -> Cost:
    """The expected swap count of QAOA₁ in closed form, for angles of shape (1,).

    >>> import numpy as np, pl_bpsp as bpsp
    >>> cost = bpsp.qaoa_cost(bpsp.Instance.random(1000, seed=0))
    >>> round(float(cost(bpsp.Angles(gamma=[np.pi / 6], beta=[-np.pi / 8]))) / 1000, 2)
    0.68
    """
    return closed_form_cost(instance, QAOA_ANSATZ)


def xqaoa_observables(instance: Instance, mixer: Mixer = "x=y") -> Callable[[Angles], Observables]:
    """XQAOA₁'s ⟨ZZ⟩, ⟨Z⟩ and ⟨X⟩ as a differentiable function, to build other objectives from.

    >>> import pl_bpsp as bpsp
    >>> instance = bpsp.Instance.random(100, seed=0)
    >>> bpsp.xqaoa_observables(instance)(bpsp.random_angles(instance, seed=0)).z.shape
    (100,)
    """
    return _observables(instance, Ansatz(mixer))


def qaoa_observables(instance: Instance) -> Callable[[Angles], Observables]:
    """QAOA₁'s ⟨ZZ⟩, ⟨Z⟩ and ⟨X⟩ as a differentiable function."""
    return _observables(instance, QAOA_ANSATZ)


def closed_form_cost(instance: Instance, ansatz: Ansatz) -> Cost:
    check_instance(instance)
    model, line = instance.ising(), line_layout(instance)
    n_edges = len(model.edges)
    edge_in_gap = np.full(len(line.couplings), n_edges, dtype=np.int32)
    edge_in_gap[edge_gaps(instance)] = np.arange(n_edges)

    @jax.jit
    def expectation(angles: Angles) -> jax.Array:
        shapes = Ansatz(ansatz.mixer).shapes(model.n_spins, n_edges, depth=1)
        each = {g: jnp.broadcast_to(getattr(angles, g).ravel(), s) for g, s in shapes.items()}
        each["gamma"] = jnp.pad(each["gamma"], (0, 1))[edge_in_gap]
        return model.offset + line_energy(ansatz.mixer, line, Angles(**each))

    return lambda angles: expectation(_one_layer(model, ansatz, angles))


def _observables(instance: Instance, ansatz: Ansatz) -> Callable[[Angles], Observables]:
    check_instance(instance)
    model = instance.ising()
    on_edges = EdgeFormula(model)
    on_spins = SpinFormula(model.n_spins, model.edges, np.arange(model.n_spins))

    @jax.jit
    def observe(angles: Angles) -> Observables:
        gates = ansatz.gates(model, angles)
        theta, rx, ry = only_layer(gates)
        z, x = (on_spins(theta, measured_axis(pauli, rx, ry)) for pauli in "ZX")
        return Observables(on_edges.correlations(gates), z, x)

    return lambda angles: observe(_one_layer(model, ansatz, angles))


def _one_layer(model: IsingModel, ansatz: Ansatz, angles: Angles) -> Angles:
    """The angles in one floating type, once they are known to be of depth 1."""
    angles, depth = ansatz.checked(model, angles)
    if depth > 1:
        raise InputError(
            f"the closed form holds at depth 1, and these angles have depth {depth}; "
            "use xqaoa_qnode or qaoa_qnode"
        )
    dtype = jnp.result_type(*jax.tree.leaves(angles), float)

    def convert(values: Array) -> Array:
        return values if values.dtype == dtype else values.astype(dtype)

    return jax.tree.map(convert, angles)
