"""XQAOA₁'s energy in JAX with its hand-derived gradient, on the layout that `line` explains.

Every edge is first treated as if it lay in no triangle, where P± = P_u P_v, and the exact
difference is added for the few that do.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from pl_bpsp.analytic.angles import MIXERS, Angles, Array
from pl_bpsp.analytic.line import Line

Rotation = tuple[Array, Array]
"""A sine and a cosine."""

_UNCHECKED: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def line_energy(mixer: str, line: Line, angles: Angles) -> Array:
    """Σ J ⟨ZZ⟩, where ``angles.gamma`` has an entry for each gap of the line."""
    return _energy_and_gradient(mixer, line, angles)[0]


@line_energy.defjvp
def _line_energy_jvp(mixer: str, primals: Any, tangents: Any) -> tuple[Array, Array]:
    energy, gradient = _energy_and_gradient(mixer, *primals)
    products = jax.tree.map(jnp.multiply, gradient, tangents[1])
    return energy, sum(map(jnp.sum, jax.tree.leaves(products)))


def _energy_and_gradient(mixer: str, line: Line, angles: Angles) -> tuple[Array, Angles]:
    line = jax.tree.map(jnp.asarray, line)
    line = line._replace(couplings=line.couplings.astype(angles.gamma.dtype))
    turns = {group: 2 * getattr(angles, group) for group in MIXERS[mixer] if group}
    gap, rotations = _unfused(_rotations, 2 * line.couplings * angles.gamma, turns)
    energy, d_theta, d_q, d_turns = _unfused(partial(_car_terms, mixer), line, gap, rotations)

    sin, cos = gap
    d_q = _take(d_q, line.partners)
    d_theta -= sin * (jnp.pad(d_q * cos[1:], (0, 1)) + jnp.pad(d_q * cos[:-1], (1, 0)))
    d_mixer = {
        group: 2 * jnp.zeros_like(turns[group]).at[line.models].add(slopes, **_UNCHECKED)
        for group, slopes in d_turns.items()
    }
    if len(line.triangles):
        extra, d_sides, spins, d_ends = _unfused(
            partial(_triangle_terms, mixer), line, gap, rotations
        )
        energy += extra
        d_theta = d_theta.at[line.sides].add(d_sides, **_UNCHECKED)
        for group, slopes in d_ends.items():
            d_mixer[group] = d_mixer[group].at[spins].add(2 * slopes, **_UNCHECKED)
    return energy, Angles(gamma=2 * line.couplings * d_theta, **d_mixer)


def _rotations(theta: Array, turns: dict[str, Array]) -> tuple[Rotation, dict[str, Rotation]]:
    return jax.tree.map(lambda angle: (jnp.sin(angle), jnp.cos(angle)), (theta, turns))


def _car_terms(mixer: str, line: Line, gap: Rotation, rotations: dict[str, Rotation]) -> Any:
    """The energy without triangles, and its slopes along θ, the partner's Q, and the mixer.

    Q is the product of a car's two cosines. Names end in the side of the car that they refer to.
    """
    (sin_l, cos_l), (sin_r, cos_r) = ([a[:-1] for a in gap], [a[1:] for a in gap])
    q = _take(cos_l * cos_r, line.partners)
    (x, y, z), to_mixer = _axes(mixer, rotations, line.models)
    p_l, p_r = cos_r * q, cos_l * q

    def from_left(values: Array) -> Array:
        return line.couplings[:-1] * jnp.pad(values[:-1], (1, 0))

    def from_right(values: Array) -> Array:
        return line.couplings[1:] * jnp.pad(values[1:], (0, 1))

    x_l, x_r, z_l, z_r = from_left(x * p_r), from_right(x * p_l), from_left(z), from_right(z)
    dx = x_l * p_l + x_r * p_r
    dy = sin_l * z_l * p_l + sin_r * z_r * p_r
    dz = sin_l * from_left(y * p_r) + sin_r * from_right(y * p_l)
    d_p_l, d_p_r = x * x_l + y * sin_l * z_l, x * x_r + y * sin_r * z_r
    d_theta_l = cos_l * y * z_l * p_l - sin_l * d_p_r * q
    d_theta_r = cos_r * y * z_r * p_r - sin_r * d_p_l * q
    return (
        jnp.sum(x * dx / 2 + y * dy),
        jnp.pad(d_theta_l, (0, 1)) + jnp.pad(d_theta_r, (1, 0)),
        d_p_l * cos_r + d_p_r * cos_l,
        to_mixer(dx, dy, dz),
    )


def _triangle_terms(mixer: str, line: Line, gap: Rotation, rotations: dict[str, Rotation]) -> Any:
    """The terms of P± with an odd factor, where cos(a ∓ b) = even ± odd, and their slopes."""
    spins = line.models[jnp.stack([line.triangles - 1, line.triangles])]
    (x, y, _), to_mixer = _axes(mixer, rotations, spins)
    coupling = line.couplings[line.triangles]
    sin, cos = (_take(values, line.sides) for values in gap)
    even, odd = cos[..., 0] * cos[..., 1], sin[..., 0] * sin[..., 1] * line.shared

    even_1, odd_1, even_2, odd_2 = (jnp.roll(a, k, axis=1) for k in (1, 2) for a in (even, odd))
    one_odd, two_odd = even_1 * odd_2 + odd_1 * even_2, odd_1 * odd_2
    rest_even = even_1 * even_2 + two_odd
    xx = coupling * (even * two_odd + odd * one_odd)[:, 0]
    yy = coupling * (even * one_odd + odd * rest_even)[:, 0]

    d_xx, d_yy = (coupling * x[0] * x[1])[:, None], (coupling * y[0] * y[1])[:, None]
    d_even = (d_xx * two_odd + d_yy * one_odd)[..., None]
    d_odd = ((d_xx * one_odd + d_yy * rest_even) * line.shared)[..., None]
    return (
        jnp.sum(x[0] * x[1] * xx + y[0] * y[1] * yy),
        d_odd * cos * sin[..., ::-1] - d_even * sin * cos[..., ::-1],
        spins,
        to_mixer(x[::-1] * xx, y[::-1] * yy, 0),
    )


def _axes(mixer: str, rotations: dict[str, Rotation], spins: Array) -> Any:
    """The measured axes of some spins, and the map from slopes along them to the mixer angles."""
    rx, ry = MIXERS[mixer]
    taken = jax.tree.map(lambda values: _take(values, spins), rotations)
    zero = jnp.zeros_like(jax.tree.leaves(taken)[0])
    (sin_rx, cos_rx), (sin_ry, cos_ry) = (taken.get(g, (zero, zero + 1)) for g in (rx, ry))

    def to_mixer(dx: Array, dy: Array, dz: Array) -> dict[str, Array]:
        slopes = dict.fromkeys(taken, zero)
        if rx:
            slopes[rx] += cos_ry * (dy * cos_rx - dz * sin_rx)
        if ry:
            slopes[ry] -= dx * cos_ry + sin_ry * (dy * sin_rx + dz * cos_rx)
        return slopes

    return (-sin_ry, cos_ry * sin_rx, cos_ry * cos_rx), to_mixer


def _take(values: Array, indices: Array) -> Array:
    return values.at[indices].get(**_UNCHECKED)


def _unfused(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function so that XLA computes its results once.

    On a CPU, XLA fuses a producer into each of its consumers, sines included, and fuses across an
    `optimization_barrier` too. It does not fuse across a conditional that it cannot resolve.
    """
    if jax.default_backend() != "cpu":
        return function(*arguments)
    return lax.cond(lax.optimization_barrier(jnp.array(True)), function, function, *arguments)
