"""Turn PennyLane's silently zero second derivatives into an error.

Only backpropagation differentiates a QNode twice. With the adjoint method or parameter shift,
PennyLane treats the first derivative as a constant, and `jax.hessian` returns zeros.
"""

from typing import Any, NoReturn

import jax
import pennylane as qml
from autograd.tracer import isbox
from pennylane.tape import QuantumScript

from pl_bpsp.errors import InputError


def without_silent_zeros(qnode: qml.QNode) -> qml.QNode:
    def backpropagates(interface: str) -> bool:
        config = qml.devices.ExecutionConfig(gradient_method=qnode.diff_method, interface=interface)
        if qnode.diff_method is None or not qnode.device.supports_derivatives(config):
            return False
        return qnode.device.setup_execution_config(config).gradient_method == "backprop"

    return refuse_second_derivatives(qnode, tuple(filter(backpropagates, ("jax", "autograd"))))


@qml.transform
def refuse_second_derivatives(tape: QuantumScript, backpropagating: tuple[str, ...]) -> Any:
    """Let the angles be differentiated once only, unless their interface will backpropagate."""
    angles = tape.get_parameters()
    if tape.shots or qml.math.get_interface(*angles) not in backpropagating:
        tape = tape.bind_new_parameters([*map(_once, angles)], tape.trainable_params)
    return [tape], lambda results: results[0]


def _once(angle: Any) -> Any:
    if isbox(angle) and isbox(angle._value):  # Autograd boxes a value once for each order.
        _refuse()
    return _differentiable_once(angle) if isinstance(angle, jax.core.Tracer) else angle


def _refuse(*_: Any) -> NoReturn:
    raise InputError(
        "this QNode has no second derivative; use the closed form (xqaoa_cost, qaoa_cost or the "
        "device bpsp.closedform), or default.qubit with diff_method='backprop' and no shots"
    )


_not_differentiable = jax.custom_jvp(lambda angle: angle)
_not_differentiable.defjvp(_refuse)
_differentiable_once = jax.custom_jvp(lambda angle: angle)
_differentiable_once.defjvp(lambda primals, tangents: (_not_differentiable(*primals), *tangents))
