"""Send one run's circuits to a device."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from pl_bpsp.devices.meter import Meter
from pl_bpsp.devices.target import Target
from pl_bpsp.errors import DeviceFailureError, InputError
from pl_bpsp.records.usage import Usage


class Connection:
    """A device that is opened on first use. Circuits go one by one, so a failure loses one."""

    def __init__(self, target: Target, n_wires: int, seed: int, meter: Meter) -> None:
        self.target, self.meter, self.wires = target, meter, target.wires(n_wires)
        self._seeds = np.random.default_rng([seed, 1])
        self._reopens = target.traits.repeats and target.can_be_seeded
        self._device: qml.devices.Device | None = None

    def send(
        self,
        operations: Sequence[Operator],
        measurements: Sequence[MeasurementProcess],
        two_qubit_gates: int,
    ) -> Any:
        """The result of one circuit, as ``qml.execute`` gives it."""
        is_first = self._device is None
        if is_first:
            self._open()
        self.meter.charge(Usage(1, self.target.shots or 0, two_qubit_gates))
        tape = qml.tape.QuantumScript(operations, measurements, shots=self.target.shots)
        try:
            if self._reopens and not is_first:
                self._open()
            # Readout noise may split the tape, so the whole transform goes along.
            noise = self.target.with_noise(qml.CompilePipeline())
            return qml.execute([tape], self._device, None, transform_program=noise, cache=False)[0]
        except InputError:
            raise
        except Exception as error:
            cause = self.target.explain(error, self._device)
        # Raised out here, so that the provider's unscrubbed error is not chained to ours.
        raise DeviceFailureError(
            f"the device {self.target.name} failed on circuit {self.meter.usage.circuits}: {cause}"
        )

    def _open(self) -> None:
        self._device = self.target.open(len(self.wires), int(self._seeds.integers(2**31)))
