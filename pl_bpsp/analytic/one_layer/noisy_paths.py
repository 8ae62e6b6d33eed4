"""Evaluate one layer exactly with Pauli channels among its two-qubit gates.

Each moment of the closed form is a sum of *paths*. A path starts as X on one or two spins. Every
edge that has just one of those spins gives a cosine, or a sine that puts a Z on both of its ends.
A Pauli channel multiplies the path by the damping of the word that it meets, whatever the angles.
"""

from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pl_bpsp._machine import check_memory
from pl_bpsp.analytic.one_layer.formula import Moments, RowProducts
from pl_bpsp.analytic.xla import put_on_device
from pl_bpsp.ansatz.arrays import Tensor
from pl_bpsp.noise.channels import ChannelPlaces
from pl_bpsp.problem import IsingModel
from pl_bpsp.problem.adjacency import Adjacency, Indices, ranges
from pl_bpsp.problem.factors import Rows

_LETTERS = np.array([[0, 3], [1, 2]])  # I, X, Y or Z, by its X part and its Z part.
_BYTES_PER_FACTOR = 200


class Paths(NamedTuple):
    """The paths of every moment.

    Attributes:
        products: A row for each, over the edges' cosines, their sines, and the channels' dampings.
        moments: Which it adds to: XX, YY, YZ and ZY of every edge, and then X of every spin.
    """

    products: RowProducts
    moments: Indices


class DampedPaths(NamedTuple):
    """The paths of a layer, and its channels' `dampings` of the shape (channels, 16)."""

    paths: Paths
    dampings: Tensor

    def sum_paths(self, theta: Array, n_spins: int) -> tuple[Moments, Array]:
        """Return the moments of every edge, and ⟨X⟩ of every spin, before the mixer."""
        factors = jnp.concatenate(
            [jnp.cos(theta), jnp.sin(theta), jnp.ravel(self.dampings)], dtype=theta.dtype
        )
        values, split = self.paths.products.multiply(factors), 4 * len(theta)
        sums = jax.ops.segment_sum(values, self.paths.moments, split + n_spins)
        return Moments(*sums[:split].reshape(4, len(theta))), sums[split:]


@lru_cache(maxsize=4)
def list_paths(model: IsingModel, places: ChannelPlaces) -> Paths:
    """Write the paths of a layer on the model's graph, with channels at these places."""
    channels, times = places.spins, places.times
    n, m, edges = model.n_spins, len(model.edges), model.edges
    graph = Adjacency(n, edges)
    slots = np.argsort(channels.ravel(), kind="stable")
    starts = np.searchsorted(channels.ravel()[slots], np.arange(n + 1))
    flips, moments, (sine_paths, sine_edges) = _enumerate_paths(graph, edges, np.diff(starts))
    flip_paths, end = np.nonzero(flips >= 0)
    flip_spins = flips[flip_paths, end]

    owner, slot = ranges(graph.starts[flip_spins], graph.starts[flip_spins + 1])
    path, edge = flip_paths[owner], graph.edges[slot]
    is_cosine = (flips[path] != graph.neighbours[slot, None]).all(axis=1)
    is_cosine &= ~np.isin(path * m + edge, sine_paths * m + sine_edges)

    # A sine toggles the Z part of both of its spins, from its time on.
    toggled = (n * sine_paths[:, None] + edges[sine_edges]).ravel()
    toggles = np.sort(toggled * len(channels) + np.repeat(times[sine_edges], 2))
    on_paths, spins = np.divmod(np.union1d(toggled, n * flip_paths + flip_spins), n)
    owner, slot = ranges(starts[spins], starts[spins + 1])
    met, channel = np.divmod(
        np.unique(on_paths[owner] * len(channels) + slots[slot] // 2), max(1, len(channels))
    )
    words = np.zeros_like(channel)
    for spin in channels[channel].T:
        first = (n * met + spin) * len(channels)
        z = np.searchsorted(toggles, first + channel, "right") - np.searchsorted(toggles, first)
        x = (flips[met] == spin[:, None]).any(axis=1)
        words = 4 * words + np.where(spin < 0, 0, _LETTERS[1 * x, z % 2])

    rows = np.concatenate([path[is_cosine], sine_paths, met[words > 0]])
    of_channels = (2 * m + 16 * channel + words)[words > 0]
    columns = np.concatenate([edge[is_cosine], m + sine_edges, of_channels])
    products = RowProducts.of(Rows.grouped(rows, columns, len(flips)), 2 * m + 16 * len(channels))
    return put_on_device(Paths(products, moments))


def _enumerate_paths(
    graph: Adjacency, edges: Indices, channels_at: Indices
) -> tuple[Indices, Indices, tuple[Indices, Indices]]:
    """Return each path's X spins and its moment, and the path and the edge of every sine.

    XX and YY have a path for each even and each odd set of the neighbours that their spins share.
    """
    n, m, wedges = len(channels_at), len(edges), graph.wedges(edges)
    shared = np.bincount(wedges.pair, minlength=m)
    size = 2.0 ** np.minimum(shared, 99) * (2 + shared) @ channels_at[edges].max(axis=1, initial=1)
    remedy = "use a Noise, a graph with fewer triangles, or forecast"
    check_memory("noise after each gate of this graph", int(_BYTES_PER_FACTOR * size), remedy)
    pair, subset = ranges(np.zeros(m, int), 2**shared)
    firsts = np.append(0, np.cumsum(shared))
    path, wedge = ranges(firsts[pair], firsts[pair + 1])
    is_taken = subset[path] >> (wedge - firsts[pair[path]]) & 1 == 1
    alone = np.concatenate([*edges.T, np.arange(n)])
    flips = np.concatenate([edges[pair], np.column_stack([alone, np.full(len(alone), -1)])])
    moments = np.append(
        pair + m * (np.bitwise_count(subset) % 2).astype(int), 2 * m + np.arange(len(alone))
    )
    sine_paths = np.concatenate([path[is_taken], path[is_taken], len(pair) + np.arange(2 * m)])
    sine_edges = [*graph.edges[wedges.slots[:, wedge[is_taken]]], np.arange(m), np.arange(m)]
    return flips, moments, (sine_paths, np.concatenate(sine_edges))
