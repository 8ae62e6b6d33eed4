"""Predict what a circuit would measure on a processor, and warn if that is nearly all noise."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from pennylane.operation import Operator

from pl_bpsp.ansatz.angles import Angles
from pl_bpsp.circuits.rewriting import count_two_qubit_gates
from pl_bpsp.devices.compiled import Compiled, compile_generically
from pl_bpsp.devices.target import Target
from pl_bpsp.errors import BPSPWarning, InputError
from pl_bpsp.noise.noisy_circuit import add_errors
from pl_bpsp.noise.propagation import Estimate, estimate_terms
from pl_bpsp.problem import IsingModel
from pl_bpsp.problem.ising import term_coefficients
from pl_bpsp.processors.forecast import Forecast
from pl_bpsp.processors.processor import Processor

# As shares of the sum of the terms' sizes, of which one layer of QAOA gains about a third.
_TOLERANCE, _MOST_ERROR, _USUAL_GAIN = 0.001, 0.01, 0.3
_MOST_WORK, _WORK_TO_WARN = 5e9, 2e8  # Steps on single words, of which a core takes 3e8 a second.
_NEARLY_NOISE = 0.1


def forecast_circuit(
    model: IsingModel,
    angles: Angles,
    gates: Sequence[Operator],
    ideal: float,
    processor: Processor,
    target: Target | None,
) -> Forecast:
    compiled = target.compile_circuit(gates, model.n_spins) if target else None
    compiled = compiled or compile_generically(processor, gates, model.n_spins)
    weights, (values, error) = (
        term_coefficients(model),
        _estimate(model, compiled, processor, _MOST_WORK),
    )
    if error > _MOST_ERROR * abs(weights).sum():
        raise InputError(
            "this circuit spreads each term over too many Pauli words to be forecast; use fewer "
            "layers or a sparser graph, or rehearse a small problem on a fake backend"
        )
    expectation, with_idling = (model.offset + weights @ values).tolist()
    shots = target.shots or 0 if target else 0
    return Forecast(
        ideal=ideal,
        expectation=expectation,
        with_idling=with_idling,
        random=model.offset,
        random_deviation=float(np.linalg.norm(weights)),
        truncation=error,
        usage=replace(compiled.usage, shots=shots, two_qubit_gates=count_two_qubit_gates(gates)),
        angles=angles,
        circuit=compiled.circuit,
        processor=processor,
    )


def warn_of_noise(
    model: IsingModel,
    gates: Sequence[Operator],
    ideal: float | None,
    target: Target,
    opened: object,
) -> None:
    """Warn if a quick forecast finds next to no signal. Without `ideal`, assume QAOA's usual."""
    if (processor := target.find_processor(model.n_spins, opened)) is None:
        return
    if (compiled := target.compile_circuit(gates, model.n_spins, opened)) is None:
        with suppress(InputError):  # The vendor's own compiler may still find room.
            compiled = compile_generically(processor, gates, model.n_spins)
    size = abs(weights := term_coefficients(model)).sum()
    gain = _USUAL_GAIN * size if ideal is None else model.offset - ideal
    if compiled is None or gain <= _MOST_ERROR * size:
        return
    values, error = _estimate(model, compiled, processor, _WORK_TO_WARN)
    if (kept := -weights @ values[:, 1]) + error < _NEARLY_NOISE * gain:
        notice = (
            f"on {processor.name}, this circuit would keep about {max(0, kept / gain):.0%} of its "
            "signal, so its shots will be nearly all noise; see forecast, and use fewer layers or "
            "a smaller problem"
        )
        warnings.warn(notice, BPSPWarning, stacklevel=6)


def _estimate(model: IsingModel, compiled: Compiled, processor: Processor, work: float) -> Estimate:
    noisy = add_errors(processor, compiled.gates, compiled.usage.measured_qubits or ())
    terms, weights = (
        [*model.edges.tolist(), *model.field_spins[:, None].tolist()],
        term_coefficients(model),
    )
    return estimate_terms(noisy, terms, weights, _TOLERANCE * abs(weights).sum(), work)
