"""Read a ``qml.NoiseModel`` as channels after each layer and before the measurement."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_bpsp.analytic.deep.noise import Channels
from pl_bpsp.analytic.deep.operators import followed_by, is_step
from pl_bpsp.analytic.interfaces import precision
from pl_bpsp.ansatz.arrays import interface_of, is_traced
from pl_bpsp.ansatz.gates import GATE_NAMES, drives
from pl_bpsp.errors import InputError
from pl_bpsp.problem import IsingModel

_Staged = Iterator[tuple[int, Operator]]
"""Each operation with the field of `Channels` that it belongs to."""


def _refuse(reason: str) -> NoReturn:
    raise InputError(
        "a cost takes single-qubit noise after the last gate of each layer and before the "
        f"measurement, but this noise model {reason}; use a QNode on default.mixed with "
        "device_options={'noise_model': ...}"
    )


class _AnyAngle:
    """Stands for every value of a gate's angle, so noise that looks at it is found out."""

    def _looked_at(self, *_: Any, **__: Any) -> NoReturn:
        _refuse("depends on a gate's angle")

    __array__ = __float__ = __bool__ = __abs__ = __neg__ = __round__ = __pow__ = _looked_at
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __mod__ = _looked_at
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _looked_at
    __truediv__ = __rtruediv__ = _looked_at


def channels_of(noise: qml.NoiseModel, model: IsingModel, mixer: str) -> Channels:
    """What ``qml.add_noise`` would do to the circuit on the wires 0 … n − 1."""
    with qml.QueuingManager.stop_recording():
        operations = [*_after_layers(noise, model, mixer), *_before_reading(noise, model.n_spins)]
    by_step = defaultdict(list)
    for stage, operation in operations:
        _check(operation)
        by_step[stage, operation.wires[0]].append(operation)

    def steps() -> jax.Array:
        return followed_by(jnp.tile(jnp.eye(4, dtype=complex), (2, model.n_spins, 1, 1)), by_step)

    if any(is_traced(number) for _, operation in operations for number in operation.data):
        return Channels(*steps())
    # Known rates keep all of their digits, whichever precision the angles turn out to have.
    with precision(double=True), jax.ensure_compile_time_eval():
        return Channels(*np.asarray(steps()))


def _after_layers(noise: qml.NoiseModel, model: IsingModel, mixer: str) -> _Staged:
    last = GATE_NAMES[drives(model, mixer)[-1].gate]
    for gate in _one_layer(model, mixer):
        for operation in _added(noise.model_map, gate, noise.metadata):
            if gate.name != last or operation.wires != gate.wires:
                place = f"after {_described(gate)}, where a layer ends with {last}"
                _refuse(f"puts {_described(operation)} {place}")
            yield 0, operation


def _before_reading(noise: qml.NoiseModel, n_spins: int) -> _Staged:
    wires = range(n_spins)
    measurement = qml.expval(qml.Hamiltonian(np.ones(n_spins), list(map(qml.Z, wires))))
    for operation in _added(noise.meas_map, measurement, noise.metadata):
        if len(operation.wires) != 1 or operation.wires[0] not in wires:
            _refuse(f"puts {_described(operation)} before the measurement")
        yield 1, operation


def _check(operation: Operator) -> None:
    for number in operation.data:
        if isinstance(number, _AnyAngle):
            _refuse("repeats a gate, moves it, or depends on its angle")
        interface = interface_of(number)
        if interface == "torch" or (interface == "autograd" and is_traced(number)):
            raise InputError("Autograd and Torch need a Noise, in place of a qml.NoiseModel")
    if not is_step(operation):
        _refuse(f"has {_described(operation)}, which is neither a gate nor a channel")


def _one_layer(model: IsingModel, mixer: str) -> Iterator[Operator]:
    yield from map(qml.Hadamard, range(model.n_spins))
    for drive in drives(model, mixer):
        kind = getattr(qml, GATE_NAMES[drive.gate])
        yield from (kind(_AnyAngle(), wires=spins) for spins in drive.spins.tolist())


def _added(
    rules: Mapping[Callable[..., bool], Callable[..., None]],
    target: Any,
    metadata: Mapping[str, Any],
) -> Iterator[Operator]:
    """The operations that the rules put after a gate, or before a measurement."""
    for condition, noise in rules.items():
        if condition(target):
            yield from qml.tape.make_qscript(noise)(target, **metadata).operations


def _described(operation: Operator) -> str:
    return f"{operation.name} on the wires {operation.wires.tolist()[:8]}"
