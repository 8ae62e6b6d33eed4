"""Circuit angles, and how each ansatz turns them into the angles of its gates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from pl_bpsp._checks import brief, check_choice, check_integer
from pl_bpsp.errors import InputError
from pl_bpsp.problem import Instance, IsingModel, check_instance

Array = Any
"""An array of NumPy, of JAX or of another PennyLane interface."""

Circuit = Literal["xqaoa", "qaoa"]
Mixer = Literal["x=y", "xy", "y", "x"]

# For each mixer, the groups of angles that drive its RX gates and its RY gates.
MIXERS: dict[str, tuple[str | None, str | None]] = {
    "x=y": ("beta", "beta"),
    "xy": ("beta", "alpha"),
    "y": (None, "alpha"),
    "x": ("beta", None),
}


class Angles(NamedTuple):
    """The angles of a QAOA or XQAOA circuit: a JAX pytree whose unused fields are None.

    Attributes:
        gamma: Cost angles. XQAOA: shape (m,), or (p, m) at depth p. QAOA: shape (p,).
        beta: RX angles, and RY angles too for the mixer ``"x=y"``. XQAOA: shape (n,) or (p, n).
            QAOA: shape (p,).
        alpha: RY angles for the mixers ``"xy"`` and ``"y"``, shape (n,) or (p, n).
    """

    gamma: Array
    beta: Array = None
    alpha: Array = None


class GateAngles(NamedTuple):
    """The rotation of every IsingZZ, RX and RY gate, a row for each layer. None omits the gates."""

    zz: Array
    rx: Array
    ry: Array


@dataclass(frozen=True)
class Ansatz:
    """Which angles a circuit has. QAOA is the mixer ``"x"`` with angles `shared` in each layer."""

    mixer: str = "x=y"
    shared: bool = False

    def __post_init__(self) -> None:
        check_choice("mixer", self.mixer, MIXERS)

    @property
    def groups(self) -> tuple[str, ...]:
        """The fields of `Angles` that are in use."""
        return ("gamma", *dict.fromkeys(group for group in MIXERS[self.mixer] if group))

    def shapes(self, n_spins: int, n_edges: int, depth: int) -> dict[str, tuple[int, ...]]:
        if self.shared:
            return dict.fromkeys(self.groups, (depth,))
        layers = (depth,) if depth > 1 else ()
        return {group: (*layers, n_edges if group == "gamma" else n_spins) for group in self.groups}

    def checked(self, model: IsingModel, angles: Angles) -> tuple[Angles, int]:
        """The angles with lists made arrays, and their depth. Raises if they do not fit."""
        if not isinstance(angles, Angles):
            raise InputError(f"angles must be Angles(gamma=..., beta=...), not {brief(angles)}")
        angles = Angles(*(a if a is None or hasattr(a, "shape") else _stack(a) for a in angles))
        given = {group: tuple(a.shape) for group, a in angles._asdict().items() if a is not None}
        gamma = given.get("gamma", ())
        depth = max(gamma[0], 1) if len(gamma) == (1 if self.shared else 2) else 1
        wanted = self.shapes(model.n_spins, len(model.edges), depth)
        one_layer = {group: (1, *shape) for group, shape in wanted.items()}
        if given != wanted and (self.shared or depth > 1 or given != one_layer):
            name = "QAOA" if self.shared else f"XQAOA with the mixer {self.mixer!r}"
            raise InputError(
                f"{name} at depth {depth} takes angles of the shapes {wanted}, "
                f"with any other field None, not {given}"
            )
        return angles, depth

    def gate_angles(self, weights: Array, n_spins: int, angles: Angles) -> GateAngles:
        """θ = 2γJ = γW on each edge, then 2β and 2α on each spin."""

        def layers(group: str | None, scale: Array) -> Array:
            if group is None:
                return None
            values = getattr(angles, group)
            if self.shared:
                return values[:, None] * scale
            return (values if values.ndim == 2 else values[None]) * scale

        # A small integer type never promotes the angles' own floating type.
        twos = np.full(n_spins, 2, dtype=np.int8)
        rx, ry = MIXERS[self.mixer]
        return GateAngles(layers("gamma", weights), layers(rx, twos), layers(ry, twos))

    def gates(self, model: IsingModel, angles: Angles) -> GateAngles:
        """`gate_angles` for a model, after checking that the angles fit it."""
        weights = model.weights.astype(np.int16)
        return self.gate_angles(weights, model.n_spins, self.checked(model, angles)[0])

    def uniform(self, model: IsingModel, depth: int, rng: np.random.Generator) -> Angles:
        shapes = self.shapes(model.n_spins, len(model.edges), depth)
        return Angles(**{group: rng.uniform(0, np.pi, shape) for group, shape in shapes.items()})


QAOA_ANSATZ = Ansatz("x", shared=True)


def ansatz_named(circuit: str, mixer: str) -> Ansatz:
    check_choice("circuit", circuit, get_args(Circuit))
    return QAOA_ANSATZ if circuit == "qaoa" else Ansatz(mixer)


def random_angles(
    instance: Instance, *, mixer: Mixer = "x=y", depth: int = 1, seed: int | None = None
) -> Angles:
    """XQAOA angles drawn uniformly from [0, π), as the paper starts them.

    >>> angles = random_angles(Instance("ABCACB"), seed=0)
    >>> angles.gamma.shape, angles.beta.shape, angles.alpha
    ((2,), (3,), None)
    """
    check_instance(instance)
    check_integer("depth", depth, 1)
    return Ansatz(mixer).uniform(instance.ising(), depth, np.random.default_rng(seed))


def namespace(*arrays: Array) -> Any:
    """`jax.numpy` if any of the arrays is JAX's, else NumPy."""
    foreign = (a for a in arrays if not isinstance(a, np.ndarray | np.generic))
    return next((a.__array_namespace__() for a in foreign if hasattr(a, "__array_namespace__")), np)


def _stack(values: Any) -> Array:
    entries = values if isinstance(values, list | tuple) else ()
    return namespace(*entries).asarray(values) * 1.0
