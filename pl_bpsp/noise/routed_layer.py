"""Read a processor's errors as the noise of one routed layer, and let JAX differentiate them."""

from functools import lru_cache
from typing import Any

import jax
import numpy as np

from pl_bpsp.ansatz.arrays import Tensor
from pl_bpsp.noise.channels import ChannelPlaces, CircuitNoise, GateChannels
from pl_bpsp.noise.rates import Noise
from pl_bpsp.problem import IsingModel
from pl_bpsp.problem.adjacency import Indices
from pl_bpsp.processors.dampings import damp_by_gates, damp_by_pulses, join_dampings
from pl_bpsp.processors.processor import ERRORS, Processor, find_couplers, without_tracers
from pl_bpsp.processors.routed_gates import Layout, write_move
from pl_bpsp.processors.routing import find_route


def read_processor(processor: Processor, model: IsingModel) -> CircuitNoise:
    """Model the routed layer: each two-qubit gate depolarises, with one pulse on either qubit."""
    places, pairs, couplers, ends = _route_layer(without_tracers(processor), model)
    of_pulses = damp_by_pulses(processor)[:, 1:].mean(axis=1)
    of_gates = damp_by_gates(processor, pairs, couplers)[:, 1:].mean(axis=1)
    dampings = _depolarise(of_gates, 16) * join_dampings(
        *(_depolarise(of_pulses[q], 4) for q in pairs.T)
    )
    of_mixers = 3 / 4 * (1 - of_pulses[ends] ** 2)
    rates = Noise(of_mixers, readout=processor.readout_error[ends])
    return CircuitNoise(rates, among_gates=GateChannels(places, dampings))


def _depolarise(damping: Tensor, words: int) -> Tensor:
    return 1 + (damping[:, None] - 1) * (np.arange(words) > 0)


@lru_cache(maxsize=4)
def _route_layer(
    processor: Processor, model: IsingModel
) -> tuple[ChannelPlaces, Indices, Indices, Indices]:
    """Return each two-qubit gate's place, qubits and coupler, and the measured qubits."""
    route = find_route(processor, model.n_spins, tuple(map(tuple, model.edges.tolist())))
    layout, times, gates = Layout(route, 1), np.zeros(len(model.edges), int), list[Any]()
    for move in route.moves:
        wires, angle = layout.find_wires(move), None
        if move.pair >= 0:
            times[move.pair], angle = len(gates), 0.0
            layout.holding.update(wires)
        holds = wires[0] in layout.holding, wires[1] in layout.holding
        spins = [wire if held else -1 for wire, held in zip(wires, holds, strict=True)]
        written = write_move(move, angle, holds, processor.has_zz_gate)
        gates += [(spins, move.qubits) for gate in written if len(gate.qubits) == 2]
        layout.apply(move)
    channels, pairs = np.array(gates, int).reshape(-1, 2, 2).transpose(1, 0, 2)
    places = ChannelPlaces.of(channels, times)
    return places, pairs, find_couplers(processor, pairs), np.array(route.ends)


def _rebuild_processor(known: Processor, errors: Any) -> Processor:
    """Put errors into a processor unchecked, since JAX also puts slopes and placeholders there."""
    processor = object.__new__(Processor)
    own = {name: getattr(known, name) for name in known.__dataclass_fields__}
    vars(processor).update(own | dict(zip(ERRORS, errors, strict=True)))
    return processor


jax.tree_util.register_pytree_node(
    Processor,
    lambda processor: ([getattr(processor, name) for name in ERRORS], without_tracers(processor)),
    _rebuild_processor,
)
