"""Turn PennyLane's silently zero second derivatives into an error.

Only backpropagation differentiates a QNode twice. With the adjoint method or parameter shift,
PennyLane treats the first derivative as a constant, and a Hessian comes out as zeros.
"""

from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from pl_bpsp.analytic.interfaces import differentiable_once


def without_silent_zeros(qnode: qml.QNode) -> qml.QNode:
    def backpropagates(interface: str) -> bool:
        config = qml.devices.ExecutionConfig(gradient_method=qnode.diff_method, interface=interface)
        if qnode.diff_method is None or not qnode.device.supports_derivatives(config):
            return False
        return qnode.device.setup_execution_config(config).gradient_method == "backprop"

    interfaces = "jax", "autograd", "torch"
    return refuse_second_derivatives(qnode, tuple(filter(backpropagates, interfaces)))


@qml.transform
def refuse_second_derivatives(tape: QuantumScript, backpropagating: tuple[str, ...]) -> Any:
    """Let the angles be differentiated once only, unless their interface will backpropagate."""
    angles = tape.get_parameters()
    if tape.shots or qml.math.get_interface(*angles) not in backpropagating:
        tape = tape.bind_new_parameters([*map(differentiable_once, angles)], tape.trainable_params)
    return [tape], lambda results: results[0]
