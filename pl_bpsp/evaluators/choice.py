"""Which evaluator serves a circuit. Each loads its heavy imports only when it is chosen."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from pl_bpsp.ansatz.angles import Ansatz
from pl_bpsp.devices.meter import Meter
from pl_bpsp.devices.target import Target
from pl_bpsp.evaluators.base import Evaluator
from pl_bpsp.problem import Problem, Spins, model_of

if TYPE_CHECKING:
    from pl_bpsp.devices.connection import Connection


def exact_evaluator(instance: Problem, ansatz: Ansatz, depth: int, simulator: Target) -> Evaluator:
    """The closed form where there is one, and otherwise the simulator."""
    if depth == 1:
        from pl_bpsp.evaluators.closed_form import ClosedForm

        return ClosedForm(instance, ansatz, depth)
    from pl_bpsp.devices.connection import Connection
    from pl_bpsp.evaluators.simulated import Simulated

    def connect() -> Connection:
        """Not before it is needed, since a circuit for hardware may be too wide to simulate."""
        simulator.check(n_spins := model_of(instance).n_spins)
        return Connection(simulator, n_spins, seed=0, meter=Meter())

    return Simulated(instance, ansatz, depth, connect)


def is_affordable(exact: Evaluator) -> bool:
    """Whether to evaluate a circuit that nothing but the result's `expectation` asks for."""
    if exact.is_pure_jax:
        return True
    from pl_bpsp.circuits.templates import WIDEST_STATE_VECTOR

    return exact.model.n_spins <= WIDEST_STATE_VECTOR


def device_evaluator(
    instance: Problem,
    ansatz: Ansatz,
    depth: int,
    connection: Connection,
    on_best: Callable[[Spins], object],
) -> Evaluator:
    """From shots if the device takes any. See `Sampled` for `on_best`."""
    from pl_bpsp.evaluators.sampled import Sampled
    from pl_bpsp.evaluators.simulated import Simulated

    if connection.target.shots:
        return Sampled(instance, ansatz, depth, connection, on_best)
    return Simulated(instance, ansatz, depth, lambda: connection)
