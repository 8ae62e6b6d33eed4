"""What `light_cones` needs of a QNode: to come last, and a device that is no wider than a cone."""

import copy
from typing import Any, NoReturn

import pennylane as qml
from pennylane.transforms.core import Transform

from pl_bpsp.errors import InputError


class ConeQNode(qml.QNode):
    """A QNode whose last transform is `light_cones`, and stays so.

    Noise that came later would miss the gates outside each cone, and would break the symmetries
    by which equal cones run once.
    """

    def __copy__(self) -> "ConeQNode":
        return as_cone_qnode(super().__copy__())

    def update(self, **settings: Any) -> "ConeQNode":
        return as_cone_qnode(super().update(**settings))


def as_cone_qnode(qnode: qml.QNode) -> ConeQNode:
    """For a fresh copy. PennyLane's own copies are always plain QNodes."""
    qnode.__class__ = ConeQNode
    qnode.device = _narrowing(qnode.device)
    return qnode


@Transform.generic_register
def _before_the_cones(qnode: ConeQNode, transform: Transform, *args: Any, **kwargs: Any) -> Any:
    if transform.is_final_transform:
        refuse_final_transform()
    plain = qml.QNode.__copy__(qnode)
    cones = plain.compile_pipeline.pop()
    transformed = transform(plain, *args, **kwargs)
    transformed.compile_pipeline.append(cones)
    return as_cone_qnode(transformed)


def refuse_final_transform() -> NoReturn:
    """PennyLane would combine the cones' Jacobians wrongly, and a cone has its own metric."""
    raise InputError(
        "light_cones cannot be combined with a transform that must come last, such as param_shift "
        "or metric_tensor; use diff_method='parameter-shift' with jax.grad or qml.grad"
    )


def _narrowing(device: qml.devices.Device) -> qml.devices.Device:
    """Lightning simulates all the wires that it was given, and without any, just a circuit's."""
    if device.wires is None or not hasattr(device, "dynamic_wires_from_circuit"):
        return device
    twin = copy.copy(device)
    twin._wires = twin._wire_map = twin._statevector = None
    twin.tracker = _TrackerOf(device)
    return twin


class _TrackerOf:
    """Whichever tracker the user's own device has at the time."""

    def __init__(self, device: qml.devices.Device) -> None:
        self._device = device

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_device").tracker, name)
