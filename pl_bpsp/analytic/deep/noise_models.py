"""Read a ``qml.NoiseModel`` as channels after each layer and before the measurement."""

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
    wires, last = range(model.n_spins), GATE_NAMES[drives(model, mixer)[-1].gate]
    added: dict[tuple[int, int], list[Operator]] = {(k, wire): [] for k in (0, 1) for wire in wires}
    with qml.QueuingManager.stop_recording():
        for gate in _one_layer(model, mixer):
            for operation in _added(noise.model_map, gate, noise.metadata):
                if gate.name != last or operation.wires != gate.wires:
                    _refuse(
                        f"puts {_described(operation)} after {_described(gate)}, "
                        f"where a layer ends with {last}"
                    )
                added[0, gate.wires[0]].append(operation)
        measurement = qml.expval(qml.Hamiltonian(np.ones(len(wires)), list(map(qml.Z, wires))))
        for operation in _added(noise.meas_map, measurement, noise.metadata):
            if (1, *operation.wires) not in added:
                _refuse(f"puts {_described(operation)} before the measurement")
            added[1, operation.wires[0]].append(operation)

    numbers = [number for own in added.values() for operation in own for number in operation.data]
    if any(isinstance(number, _AnyAngle) for number in numbers):
        _refuse("repeats a gate, moves it, or depends on its angle")
    if any(interface_of(number) != "jax" and qml.math.requires_grad(number) for number in numbers):
        raise InputError("only JAX differentiates the rates of a qml.NoiseModel; use Noise instead")
    for operation in (operation for own in added.values() for operation in own):
        if not is_step(operation):
            _refuse(f"has {_described(operation)}, which is neither a gate nor a channel")
    return _as_channels(added, model.n_spins, any(map(is_traced, numbers)))


def _as_channels(
    added: Mapping[tuple[int, int], list[Operator]], n_spins: int, is_traced: bool
) -> Channels:
    def steps() -> jax.Array:
        return followed_by(jnp.tile(jnp.eye(4, dtype=complex), (2, n_spins, 1, 1)), added)

    if is_traced:
        return Channels(*steps())
    # Known rates keep all of their digits, whichever precision the angles turn out to have.
    with precision(double=True), jax.ensure_compile_time_eval():
        return Channels(*np.asarray(steps()))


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
