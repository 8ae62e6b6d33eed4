"""``bpsp.closedform``: a PennyLane device that is exact at depth 1 on thousands of wires."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from jax import Array
from jax.typing import ArrayLike
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import single_tape_support
from pennylane.devices.preprocess import validate_device_wires
from pennylane.tape import QuantumScript

from pl_bpsp.analytic.formula import Axes, PairFormula, SpinFormula
from pl_bpsp.circuits.paulis import Word, pauli_terms
from pl_bpsp.devices.catalogue import CLOSED_FORM
from pl_bpsp.devices.one_layer import OneLayer, refuse
from pl_bpsp.errors import InputError
from pl_bpsp.problem.adjacency import Indices
from pl_bpsp.problem.factors import Factors

_OWN_METHODS = ("best", "device", "adjoint")


@single_tape_support
class ClosedFormDevice(Device):
    """Exact expectations after Hadamards, ZZ rotations and single-qubit gates on a sparse graph.

    It measures Pauli terms on one or two wires, and their sums. Anything else is refused with the
    reason. It computes its own derivatives: under JAX to any order and inside ``jit``, with no
    callback to Python, and for other interfaces as first derivatives in float64.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("bpsp.closedform"))
    ... def ring(theta):
    ...     for wire in range(100):
    ...         qml.Hadamard(wire)
    ...     for wire in range(100):
    ...         qml.IsingZZ(theta, wires=[wire, (wire + 1) % 100])
    ...     return qml.expval(qml.X(0))
    >>> round(float(ring(0.5)), 6)  # cos² θ
    0.770151
    """

    @property
    def name(self) -> str:
        return CLOSED_FORM

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        if execution_config is None:
            return True
        if execution_config.gradient_method == "backprop":
            return execution_config.interface.value not in ("autograd", "torch")
        return execution_config.gradient_method in _OWN_METHODS

    supports_vjp = supports_derivatives

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if config.gradient_method not in (*_OWN_METHODS, "backprop"):
            return config
        interface = config.interface.value
        if interface == "auto" and circuit is not None:
            interface = qml.math.get_interface(*circuit.get_parameters(trainable_only=False))
        # "backprop" is how a device tells PennyLane to hand it JAX's tracers.
        traced = interface not in ("autograd", "torch")
        return replace(
            config,
            gradient_method="backprop" if traced else "device",
            use_device_gradient=True,
            use_device_jacobian_product=not traced,
            grad_on_execution=False,
            convert_to_numpy=not traced,
        )

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        self.tracker.update(batches=1, executions=len(circuits))
        self.tracker.record()
        results = []
        for tape in circuits:
            parameters = tape.get_parameters(trainable_only=False)
            if any(isinstance(parameter, jax.Array) for parameter in parameters):
                values: Array | np.ndarray = _expectations(tape)
            else:
                with jax.enable_x64(True):
                    values = np.asarray(_expectations(tape))
            results.append(values[0] if len(values) == 1 else tuple(values))
        return tuple(results)

    def compute_vjp(
        self,
        circuits: Sequence[QuantumScript],
        cotangents: Sequence[Any],
        execution_config: ExecutionConfig | None = None,
    ) -> tuple[Any, ...]:
        products = []
        with jax.enable_x64(True):
            for tape, cotangent in zip(circuits, cotangents, strict=True):
                function, parameters = _as_function(tape)
                values, pull_back = jax.vjp(function, *parameters)
                products.append(pull_back(jnp.asarray(cotangent, float).reshape(values.shape)))
        return jax.tree.map(np.asarray, tuple(products))

    def compute_derivatives(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        def unwrapped(items: Sequence[Any]) -> Any:
            return items[0] if len(items) == 1 else tuple(items)

        jacobians = []
        for tape in circuits:
            units = np.eye(len(tape.measurements))
            jacobians.append(
                unwrapped([unwrapped(self.compute_vjp([tape], [unit])[0]) for unit in units])
            )
        return tuple(jacobians)


def _as_function(tape: QuantumScript) -> tuple[Callable[..., Array], list[Array]]:
    def function(*parameters: Array) -> Array:
        return _expectations(tape.bind_new_parameters(parameters, tape.trainable_params))

    return function, [jnp.asarray(parameter, float) for parameter in tape.get_parameters()]


def _expectations(tape: QuantumScript) -> Array:
    if tape.shots:
        refuse("it takes no shots, so use shots=None or a device such as lightning.qubit")
    try:
        sums = [pauli_terms(measurement, "it") for measurement in tape.measurements]
    except InputError as error:
        refuse(str(error))
    terms = [term for terms in sums for term in terms]
    circuit = OneLayer(tape.operations, tape.wires.tolist())
    values = _word_values(circuit, [word for _, word in terms])

    weighted = values * jnp.asarray(_stack([c for c, _ in terms]), values.dtype)
    if len(sums) == 1:
        return weighted.sum(keepdims=True)
    owners = np.repeat(np.arange(len(sums)), [len(terms) for terms in sums])
    return jax.ops.segment_sum(weighted, owners, len(sums))


def _stack(numbers: list[Any]) -> ArrayLike:
    # JAX stacks thousands of scalars one by one, so leave plain numbers to NumPy.
    return (jnp if any(isinstance(number, jax.Array) for number in numbers) else np).array(numbers)


def _word_values(circuit: OneLayer, words: list[Word]) -> Array:
    sizes = np.array([len(word) for word in words], dtype=int)
    if sizes.max(initial=0) > 2:
        refuse(f"it cannot measure the term on the wires {list(words[sizes.argmax()])}")
    paulis = "".join(sorted({letter for word in words for letter in word.values()})) or "Z"
    edges, theta = circuit.entangler()
    n_qubits = len(circuit.qubits)
    factors = Factors(n_qubits, edges)
    axes = circuit.axes(paulis, theta.dtype).reshape(3, -1)

    def letters_of(size: int) -> tuple[Indices, list[Axes]]:
        """The qubits of the words of one size, and the axes of their first and second letters."""
        letters = [item for word in words if len(word) == size for item in word.items()]
        qubits = np.array([circuit.qubits[wire] for wire, _ in letters], int).reshape(-1, size)
        rows = np.array([paulis.index(letter) for _, letter in letters], int).reshape(-1, size)
        return qubits, [[axis[column] for axis in axes] for column in (rows * n_qubits + qubits).T]

    values = [jnp.ones(np.sum(sizes == 0), theta.dtype)]
    if 1 in sizes:
        qubits, (axis,) = letters_of(1)
        values.append(axis[0] * SpinFormula.of(factors, qubits[:, 0]).moment(theta))
    if 2 in sizes:
        qubits, (axis_u, axis_v) = letters_of(2)
        values.append(PairFormula.of(factors, qubits).moments(theta).along(axis_u, axis_v))
    return jnp.concatenate(values)[np.argsort(np.argsort(sizes, kind="stable"))]
