"""Depth-1 expectations as JAX functions of the angles."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike, DTypeLike
from numpy.typing import NDArray

from pl_bpsp._checks import brief
from pl_bpsp.analytic.formula import ModelFormula, measured_axis, on_every_spin
from pl_bpsp.analytic.fusion import unfused
from pl_bpsp.analytic.graph_energy import Variables, graph_energy
from pl_bpsp.analytic.interfaces import on_any_interface
from pl_bpsp.analytic.line_energy import line_energy
from pl_bpsp.ansatz.angles import QAOA_ANSATZ, Angles, Ansatz, Size, groups_of
from pl_bpsp.ansatz.arguments import gathered, signature_of
from pl_bpsp.ansatz.arrays import Tensor, as_array, namespace
from pl_bpsp.ansatz.gates import MIXERS, Mixer, rotation
from pl_bpsp.errors import InputError
from pl_bpsp.problem import Instance, Problem, model_of
from pl_bpsp.problem.adjacency import Indices
from pl_bpsp.problem.layout import Line, edge_gaps, line_layout, with_common_shapes

_Stackable = TypeVar("_Stackable")


def xqaoa_cost(instance: Problem, mixer: Mixer = "x=y") -> Cost:
    """XQAOA₁'s expected swap count, or a model's expected energy, as a function of `Angles`.

    It is a closed form that takes time linear in the edges and their triangles, and follows the
    angles' dtype. It has an analytic derivative rule, so it works under ``jit``, ``grad``,
    ``jvp``, ``vmap`` and ``hessian``. The ansatz and its closed form are due to Vijendran et al.,
    arXiv:2302.04479.

    In place of `Angles` it takes the groups in use, as ``cost(gamma, beta)``, or one flat vector
    of them. Autograd and Torch can differentiate it too, to any order.

    The function also takes ``couplings=`` of shape (m,) and, for an `IsingModel`, ``fields=`` of
    shape (n,). They replace the model's own in the circuit and in the Hamiltonian, and can be
    differentiated. The function is a pytree too: see `stack`.

    >>> import jax, pl_bpsp as bpsp
    >>> instance = bpsp.Instance.random(1000, seed=0)
    >>> cost = bpsp.xqaoa_cost(instance)
    >>> jax.grad(cost)(bpsp.random_angles(instance, seed=0)).beta.shape
    (1000,)
    """
    return closed_form_cost(instance, Ansatz(mixer))


def qaoa_cost(instance: Problem) -> Cost:
    """QAOA₁'s expectation in closed form, for γ and β of shape () or (1,). See `xqaoa_cost`.

    >>> import numpy as np, pl_bpsp as bpsp
    >>> cost = bpsp.qaoa_cost(bpsp.Instance.random(1000, seed=0))
    >>> round(float(cost(bpsp.Angles(gamma=[np.pi / 6], beta=[-np.pi / 8]))) / 1000, 2)
    0.68
    """
    return closed_form_cost(instance, QAOA_ANSATZ)


def closed_form_cost(instance: Problem, ansatz: Ansatz) -> Cost:
    model = model_of(instance)
    if not isinstance(instance, Instance):
        formula = _on_the_device(ModelFormula.of(model))
        return GraphCost(ansatz, model.offset, model.couplings, model.fields, formula)
    line = with_common_shapes(line_layout(instance))
    edge_in_gap = np.full(len(line.couplings), instance.n_cars, dtype=np.int32)
    edge_in_gap[edge_gaps(instance)] = np.arange(len(model.edges))
    return LineCost(ansatz, model.offset, model.couplings, *_on_the_device((line, edge_in_gap)))


@dataclass(frozen=True, eq=False, repr=False)
class Cost(ABC):
    """A function of the angles that is also a pytree of its problem's data."""

    ansatz: Ansatz = field(metadata={"static": True})
    offset: float
    couplings: NDArray[np.float64]

    def __call__(
        self, *arrays: Tensor, couplings: Tensor = None, fields: Tensor = None, **named: Tensor
    ) -> Tensor:
        if np.ndim(self.offset):
            raise InputError("stacked costs go through jax.vmap(lambda cost, angles: cost(angles))")
        angles = gathered(self.ansatz, self._size, arrays, named)
        couplings = _checked("couplings", couplings, self.couplings.shape[-1])
        fields = _checked("fields", fields, self._size.n_spins)
        return on_any_interface(self._evaluate, angles, couplings, fields)

    @property
    def __signature__(self) -> inspect.Signature:
        return signature_of(self.ansatz)

    @property
    @abstractmethod
    def _size(self) -> Size: ...

    @abstractmethod
    def _evaluate(self, angles: Angles, couplings: Tensor, fields: Tensor) -> jax.Array: ...


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class LineCost(Cost):
    """The cost of a line. What it compiles has shapes that follow from n, so lines share it."""

    line: Line
    edge_in_gap: Indices

    @property
    def _size(self) -> Size:
        return Size(self.line.models.shape[-1] // 2, self.couplings.shape[-1])

    def _evaluate(self, angles: Angles, couplings: Tensor, fields: Tensor) -> jax.Array:
        if fields is not None:
            raise InputError("a line has no fields; to add some, take the cost of instance.ising()")
        line, angles = self.line, one_layer(self.ansatz, angles)
        if not self.ansatz.shared:
            angles = angles._replace(gamma=_in_gaps(angles.gamma, self.edge_in_gap))
        if couplings is not None:
            couplings = _as_type(couplings, angles.gamma.dtype)
            line = line._replace(couplings=_in_gaps(couplings, self.edge_in_gap))
        return _line_cost(self.ansatz, self.offset, line, angles)


@jax.jit
def _in_gaps(of_edges: ArrayLike, edge_in_gap: Indices) -> jax.Array:
    """Compiled apart, because it alone depends on the number of edges."""
    return jnp.pad(of_edges, (0, 1)).at[edge_in_gap].get(mode="clip", wrap_negative_indices=False)


@partial(jax.jit, static_argnums=0)
def _line_cost(ansatz: Ansatz, offset: float, line: Line, angles: Angles) -> jax.Array:
    if ansatz.shared:
        angles = angles._replace(beta=jnp.broadcast_to(angles.beta, len(line.models) // 2))
    energy = line_energy(ansatz.mixer, line, angles)
    return energy + jnp.asarray(offset, energy.dtype)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class GraphCost(Cost):
    """The cost of any Ising model. Models on one graph share what it compiles."""

    fields: NDArray[np.float64]
    formula: ModelFormula

    @property
    def _size(self) -> Size:
        n_terms = self.couplings.shape[-1] + self.formula.field_spins.shape[-1]
        return Size(self.fields.shape[-1], n_terms)

    def _evaluate(self, angles: Angles, couplings: Tensor, fields: Tensor) -> jax.Array:
        angles, n_spins = one_layer(self.ansatz, angles), self._size.n_spins
        couplings = _as_type(self.couplings if couplings is None else couplings, angles.gamma.dtype)
        if fields is not None or len(self.formula.field_spins):
            fields = _as_type(self.fields if fields is None else fields, angles.gamma.dtype)
        return _graph_cost(
            self.ansatz, n_spins, self.offset, self.formula, angles, couplings, fields
        )


@partial(jax.jit, static_argnums=(0, 1))
def _graph_cost(
    ansatz: Ansatz,
    n_spins: int,
    offset: float,
    formula: ModelFormula,
    angles: Angles,
    couplings: jax.Array,
    fields: jax.Array | None,
) -> jax.Array:
    of_edges = of_fields = angles.gamma
    if not ansatz.shared:
        of_edges, of_fields = jnp.split(angles.gamma, [len(couplings)])
        of_fields = on_every_spin(of_fields, formula.field_spins, n_spins)
    rz = None if fields is None else rotation(of_fields, fields)
    rx, ry = (
        group and jnp.broadcast_to(rotation(getattr(angles, group)), n_spins)
        for group in MIXERS[ansatz.mixer]
    )
    axes = unfused(lambda *turns: list(measured_axis("Z", *turns)), rz, rx, ry)
    energy = graph_energy(
        formula, Variables(couplings, fields, rotation(of_edges, couplings), axes)
    )
    return energy + jnp.asarray(offset, energy.dtype)


def stack(items: Sequence[_Stackable]) -> _Stackable:
    """Stack costs, or their angles, along a new first axis for ``jax.vmap``.

    The costs are of lines of one size, or of models that differ only in their numbers. Lines have
    different numbers of edges, so γ is filled up with zeros, where its gradient is zero too.

    >>> import jax, pl_bpsp as bpsp
    >>> lines = [bpsp.Instance.random(100, seed) for seed in range(8)]
    >>> costs = bpsp.stack([bpsp.xqaoa_cost(line) for line in lines])
    >>> angles = bpsp.stack([bpsp.random_angles(line, seed=0) for line in lines])
    >>> jax.vmap(lambda cost, at: jax.grad(cost)(at))(costs, angles).beta.shape
    (8, 100)
    """
    if not isinstance(items, Sequence) or len({_kind(item) for item in items}) != 1:
        raise InputError(
            "stack takes a list of angles of one circuit and size, or of one circuit's costs for "
            "lines of one size or for models on one graph"
        )

    def padded_and_stacked(*leaves: ArrayLike) -> jax.Array:
        arrays = [leaf if isinstance(leaf, jax.Array) else np.asarray(leaf) for leaf in leaves]
        xp, largest = namespace(*arrays), np.max([array.shape for array in arrays], axis=0)
        if len(largest):
            arrays = [xp.pad(a, [(0, lack) for lack in largest - a.shape]) for a in arrays]
        return jnp.asarray(xp.stack(arrays))

    return jax.tree.map(padded_and_stacked, *items, is_leaf=lambda node: isinstance(node, list))


def _kind(item: object) -> object:
    """Equal for what can be stacked: all that differs may be padded with zeros."""
    if isinstance(item, Angles):
        shapes = {group: as_array(values).shape for group, values in groups_of(item).items()}
        return str(shapes | {"gamma": shapes["gamma"][:-1]})
    if isinstance(item, LineCost):
        return item.ansatz, item.line.models.shape
    if isinstance(item, GraphCost):
        return jax.tree.structure(item), *map(np.shape, jax.tree.leaves(item))
    raise InputError(f"stack takes costs or Angles, not {brief(item)}")


def one_layer(ansatz: Ansatz, angles: Angles) -> Angles:
    """Checked angles as vectors of one floating type, once they are known to be of depth 1."""
    if (depth := ansatz.depth_of(angles)) > 1:
        raise InputError(
            f"the closed form holds at depth 1, and these angles have depth {depth}; "
            "use xqaoa_qnode or qaoa_qnode"
        )
    dtype = jnp.result_type(*jax.tree.leaves(angles), float)
    return jax.tree.map(lambda a: _as_type(a if a.ndim == 1 else a[0], dtype), angles)


def _checked(name: str, values: Tensor, length: int) -> Tensor:
    array = None if values is None else as_array(values, name)
    if array is not None and tuple(array.shape) != (length,):
        raise InputError(f"{name} must have the shape {(length,)}, not {tuple(array.shape)}")
    return array


def _as_type(values: Tensor, dtype: DTypeLike) -> Tensor:
    return values if values.dtype == dtype else values.astype(dtype)


def _on_the_device(tables: _Stackable) -> _Stackable:
    """Copied once instead of at every call, and not as tracers even inside `jit`."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(tables)
