"""Read PennyLane's single-qubit operations as stacks of unitaries or superoperators."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator

from pl_bpsp.noise.superoperators import compose, superoperator

_VECTORISED = (qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.Rot)


def is_step(operation: Operator) -> bool:
    """Return whether the operation is a channel or a unitary on one qubit."""
    if len(operation.wires) != 1:
        return False
    if isinstance(operation, Channel) or type(operation) in _VECTORISED:
        return True
    if not operation.has_matrix:
        return False
    matrix = operation.matrix()
    if isinstance(matrix, jax.core.Tracer):
        return isinstance(operation, qml.operation.Operation)
    matrix = np.asarray(matrix)
    return np.allclose(matrix @ matrix.conj().T, np.eye(2), atol=1e-6)


def append_operations(
    steps: jax.Array, operations: Mapping[tuple[int, int], Sequence[Operator]]
) -> jax.Array:
    """Append operations to the step at each (layer, qubit). A channel makes all steps noisy."""
    # The k-th operations of all steps that are of one kind are applied together.
    batches: dict[tuple[int, type], dict[tuple[int, int], Operator]] = defaultdict(dict)
    for place, own in operations.items():
        for position, operation in enumerate(own):
            batches[position, type(operation)][place] = operation
    if steps.shape[-1] == 2 and any(issubclass(kind, Channel) for _, kind in batches):
        steps = superoperator(steps)
    for _, batch in sorted(batches.items(), key=lambda item: item[0][0]):
        matrices, places = _stack_matrices(list(batch.values())), tuple(np.transpose(list(batch)))
        if matrices.shape[-1] < steps.shape[-1]:
            matrices = superoperator(matrices)
        steps = steps.at[places].set(compose(steps[places], matrices.astype(steps.dtype)))
    return steps


def _stack_matrices(operations: list[Operator]) -> jax.Array:
    """Stack the unitaries, or the superoperators, of operations of one kind."""
    if type(operations[0]) in _VECTORISED:
        columns = zip(*(operation.data for operation in operations), strict=True)
        return operations[0].compute_matrix(*(jnp.array(column) * 1.0 for column in columns))
    if not isinstance(operations[0], Channel):
        return jnp.array([operation.matrix() for operation in operations])
    # Thousands of channels often share one rate, and then they share the work.
    keys = [(*map(id, channel.data), str(channel.hyperparameters)) for channel in operations]
    distinct = dict(zip(keys, operations, strict=True))
    number = {key: k for k, key in enumerate(distinct)}
    sums = [sum(map(superoperator, channel.kraus_matrices())) for channel in distinct.values()]
    return jnp.array(sums)[np.array([number[key] for key in keys])]
