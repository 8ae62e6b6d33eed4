"""Adapt Braket's plugin, which hides its tasks and takes a failed one's None for a result."""

import inspect
import math
import sys
from typing import Any

from pl_bpsp.devices.jobs import Job, Jobs, Status
from pl_bpsp.devices.vendors.vendor import (
    DeviceUse,
    Options,
    Plugin,
    Vendor,
    check_option_names,
    check_shots,
)
from pl_bpsp.errors import InputError

_TASKS_AT_ONCE = 50
_BATCH_SETTINGS = ("max_parallel", "max_connections")
_PROGRAM_SETS = "braket.ir.openqasm.program_set"
_BYTES_PER_TASK, _BYTES_PER_GATE = 5_000_000, 120  # A gate with its parameter takes under that.


class Braket(Vendor):
    names_jobs = True

    def check(self, use: DeviceUse) -> None:
        if use.device is None:
            check_option_names(use, _list_keywords())
            if "device_arn" not in use.options:
                raise InputError(f"the device {use.name} needs the option device_arn")
        arn = use.options["device_arn"] if use.device is None else use.device._device.arn
        if use.shots is None and "/qpu/" in str(arn):
            raise InputError("a Braket processor needs shots; give shots= or --shots")
        if use.device is None:
            return
        chip = use.device._device
        if use.n_wires > (width := chip.properties.paradigm.qubitCount):
            raise InputError(f"{chip.name} has {width} qubits, and this needs {use.n_wires}")
        fewest, most = chip.properties.service.shotsRange
        check_shots(use, fewest, min(most, _count_shots_of_a_set(use.device)))

    def opens_offline(self, options: Options) -> bool:
        return False

    def resolve_options(self, options: Options) -> Options:
        return {"parallel": True, **options}

    def batch_size(self, device: Plugin) -> int:
        if program_set := getattr(device, "_max_program_set_executables", None):
            return program_set
        return (device._max_parallel or _TASKS_AT_ONCE) if device.parallel else 1

    def circuits_per_job(self, device: Plugin, shots: int, gates: int) -> int:
        if not getattr(device, "_max_program_set_executables", None):
            return sys.maxsize  # Each circuit is a task of its own.
        by_size = _BYTES_PER_TASK // (_BYTES_PER_GATE * (gates + len(device.wires)))
        return min(_count_shots_of_a_set(device) // shots, by_size)

    def overrides(self, device: Plugin, jobs: Jobs) -> dict[str, Any]:
        own = device._device
        return {
            "_device": _WatchedDevice(own._device if isinstance(own, _WatchedDevice) else own, jobs)
        }


def _list_keywords() -> set[str]:
    """List the options of the plugin, which hands on those that it does not know to each task."""
    from braket.aws import AwsDevice, AwsQuantumTask
    from braket.pennylane_plugin import BraketAwsQubitDevice

    takers = *BraketAwsQubitDevice.__mro__[:2], AwsDevice.run, AwsQuantumTask, AwsQuantumTask.create
    return {name for taker in takers for name in inspect.signature(taker).parameters}


def _count_shots_of_a_set(device: Plugin) -> int:
    action = device._device.properties.action.get(_PROGRAM_SETS)
    return sys.maxsize if action is None else action.maximumTotalShots


class _WatchedDevice:
    """An AwsDevice whose tasks go through `Jobs`."""

    def __init__(self, device: Any, jobs: Jobs) -> None:
        self._device, self._jobs = device, jobs

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_device"), name)

    def run(self, program: Any, **settings: Any) -> "_Task":
        self._jobs.start(task := _Task(self._device, program, settings, self._jobs))
        return task

    def run_batch(
        self, circuits: list[Any], inputs: Any = None, **settings: Any
    ) -> "_WatchedBatch":
        """Run each circuit as a task. Braket's own batch names them late, and repeats failures."""
        settings = {name: value for name, value in settings.items() if name not in _BATCH_SETTINGS}
        pairs = zip(circuits, inputs or [{}] * len(circuits), strict=True)
        return _WatchedBatch([self.run(circuit, inputs=own, **settings) for circuit, own in pairs])


class _Task(Job):
    """One task, with the methods of an AwsQuantumTask that the plugin calls."""

    pause_after_cancelling = 0.5

    def __init__(self, device: Any, program: Any, settings: dict[str, Any], jobs: Jobs) -> None:
        self._device, self._program, self._settings, self._jobs = device, program, settings, jobs
        self.circuits = getattr(program, "total_executables", 1)
        self.patience = settings.get("poll_timeout_seconds", math.inf)
        self.longest_pause = settings.get("poll_interval_seconds") or self.longest_pause
        self._own: Any = None
        self._result: Any = None

    def submit(self) -> str:
        self._own = self._device.run(self._program, **self._settings)
        return str(self._own.id)

    def ask(self) -> Status:
        details = self.metadata()
        match details["status"]:
            case "COMPLETED":
                return Status("done")
            case "CANCELLED":
                return Status("cancelled")
            case "FAILED":
                return Status("failed", str(details.get("failureReason")))
        return Status("waiting")

    def download(self) -> Any:
        return self._find_own().result()

    def cancel(self) -> None:
        self._device.aws_session.cancel_quantum_task(self.id)

    def result(self) -> Any:
        self._result = self._result or self._jobs.wait(self)  # The plugin's tracker asks again.
        return self._result

    def metadata(self, use_cached_value: bool = False) -> Any:
        return self._find_own().metadata(use_cached_value)

    def state(self, use_cached_value: bool = False) -> Any:
        return self._find_own().state(use_cached_value)

    def _find_own(self) -> Any:
        from braket.aws import AwsQuantumTask

        self._own = self._own or AwsQuantumTask(self.id, self._device.aws_session)
        return self._own


class _WatchedBatch:
    unsuccessful = ()

    def __init__(self, tasks: list[_Task]) -> None:
        self.tasks = tasks

    def results(self, **_: Any) -> list[Any]:
        return [task.result() for task in self.tasks]
