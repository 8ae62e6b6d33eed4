"""Send one run's circuits to a device, in batches, and account for them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_bpsp.devices.checkpoint import Checkpoint
from pl_bpsp.devices.checkpoint_entries import fit_circuits
from pl_bpsp.devices.identity import digest_circuits, digest_noise, digest_settings
from pl_bpsp.devices.jobs import JobError, Jobs, read_routing
from pl_bpsp.devices.meter import Meter
from pl_bpsp.devices.target import Target
from pl_bpsp.devices.vendors.vendor import plugin_of
from pl_bpsp.errors import BPSPError, BPSPWarning
from pl_bpsp.problem import IsingModel
from pl_bpsp.records.failures import DeviceFailureError, DeviceInterrupt
from pl_bpsp.records.usage import Usage


class Request(NamedTuple):
    """One circuit. It measures counts if the device takes shots, and otherwise expectations."""

    operations: Sequence[Operator]
    measurements: Sequence[MeasurementProcess]
    two_qubit_gates: int


class Connection:
    """A device that is opened at once, so that a wrong login or width shows before any training."""

    def __init__(
        self,
        target: Target,
        n_wires: int,
        seed: int,
        meter: Meter,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.target, self.meter, self.wires = target, meter, target.wires(n_wires)
        self._vendor, self._checkpoint, self._seed = target.traits.vendor, checkpoint, seed
        self._seeds = np.random.default_rng([seed, 1])
        self._device = target.open(n_wires, self._draw_seed())
        self._vendor.log_in(plugin_of(self._device), n_wires)

    def warn_of_noise(
        self, model: IsingModel, gates: Callable[[], Sequence[Operator]], ideal: float | None
    ) -> None:
        """Warn if the device's calibration, where it has one, leaves a circuit nearly all noise."""
        if self._vendor.names_jobs and self.target.shots:
            from pl_bpsp.devices.forecasting import warn_of_noise

            warn_of_noise(model, gates(), ideal, self.target, self._device)

    def send(self, requests: Iterator[Request]) -> Iterator[Any]:
        """Yield each circuit's counts or expectations."""
        while batch := list(islice(requests, self._vendor.batch_size(plugin_of(self._device)))):
            yield from self._send_batch(batch)

    def _send_batch(self, batch: list[Request]) -> list[Any]:
        target, checkpoint, first = self.target, self._checkpoint, self.meter.usage.circuits
        self.meter.check_room(self._count(batch, []))
        tapes = [QuantumScript(r.operations, r.measurements, target.shots) for r in batch]
        # Each batch has a seed of its own, so a resumed run finds the device as an unbroken one.
        seed = self._draw_seed() if first and target.is_seeded_anew else None
        if checkpoint is None:
            return self._execute(batch, tapes, Jobs(), seed)

        name = digest_circuits(target, self._seed, first, tapes)
        stored = checkpoint.open_batch(name, self._settings | digest_noise(target, tapes))
        if stored.results is not None:
            if not fit_circuits(stored.results, tapes):
                raise checkpoint.refuse_damage(f"the result of circuit {first + 1}")
            entries = [entry for _, entry in sorted(stored.slots.items()) if entry["job"]]
            usage = self._count(batch, [*map(read_routing, entries)])
            self.meter.charge(usage, [entry["job"] for entry in entries])
            return stored.results

        def record(slot: int, entry: Any) -> None:
            checkpoint.add(name, slot=slot, **entry)

        results = self._execute(batch, tapes, Jobs(stored.slots, record, checkpoint.resend), seed)
        checkpoint.add(name, results=results)
        return results

    def _execute(
        self, batch: list[Request], tapes: list[QuantumScript], jobs: Jobs, seed: int | None
    ) -> list[Any]:
        number = self.meter.usage.circuits + 1
        where = f"circuit {number}" if len(tapes) == 1 else f"the batch from circuit {number}"
        try:
            if seed is not None:
                self._device = self.target.open(len(self.wires), seed)
            return [*map(_as_data, self._run(tapes, jobs))]
        except KeyboardInterrupt:
            jobs.cancel()
            raise DeviceInterrupt(f"interrupted at {where}{jobs.describe_fates()}") from None
        except (BPSPError, BPSPWarning) as error:
            error.args = (f"{error}{jobs.describe_fates()}",)
            raise
        except JobError as error:
            if error.is_final:
                jobs.cancel()
            cause = self.target.scrub_text(str(error), self._device)
        except Exception as error:
            cause = self.target.explain(error, self._device)
        finally:
            self._charge(batch, jobs)
        # Raised out here, so that the provider's unscrubbed error is not chained to ours.
        raise DeviceFailureError(
            f"the device {self.target.name} failed on {where}: {cause}{jobs.describe_fates()}"
        )

    def _run(self, tapes: list[QuantumScript], jobs: Jobs) -> list[Any]:
        plugin, vendor, results = plugin_of(self._device), self._vendor, []
        # Readout noise may split a tape, so the whole transform goes along.
        options = {"transform_program": self.target.build_noise_pipeline(), "cache": False}
        most_gates = max(len(tape.operations) for tape in tapes)
        size = max(1, vendor.circuits_per_job(plugin, self.target.shots or 1, most_gates))
        with ExitStack() as stack:
            for name, value in vendor.overrides(plugin, jobs).items():
                stack.enter_context(patch.object(plugin, name, value))
            if vendor.hides_jobs:
                stack.enter_context(jobs.sending(0, len(tapes), _was_not_sent))
            for first in range(0, len(tapes), size):
                results += qml.execute(tapes[first : first + size], self._device, None, **options)
        return results

    def _charge(self, batch: list[Request], jobs: Jobs) -> None:
        """Charge the circuits that the vendor has accepted, or all if it does not say."""
        if self._vendor.names_jobs:
            batch = batch[: sum(job.circuits for job in jobs.accepted)]
        usage = self._count(batch, [job.routing for job in jobs.accepted])
        self.meter.charge(usage, [job.id for job in jobs.accepted])

    def _count(self, batch: list[Request], routings: list[Usage | None]) -> Usage:
        routed = sum((routing or Usage(1) for routing in routings), Usage())
        shots, gates = len(batch) * (self.target.shots or 0), sum(r.two_qubit_gates for r in batch)
        return replace(routed, circuits=len(batch), shots=shots, two_qubit_gates=gates)

    @cached_property
    def _settings(self) -> dict[str, str]:
        return digest_settings(self.target)

    def _draw_seed(self) -> int:
        return int(self._seeds.integers(2**31))


def _was_not_sent(error: BaseException) -> bool:
    return isinstance(error, qml.exceptions.DeviceError | qml.exceptions.WireError)


def _as_data(result: Any) -> Any:
    if isinstance(result, dict):
        return {str(bits): int(count) for bits, count in result.items()}
    return np.asarray(result, dtype=float).reshape(-1).tolist()
