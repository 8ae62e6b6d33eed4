"""Adapt IonQ's plugin, which expands results into 2ⁿ numbers and never notices a cancellation."""

import inspect
from contextlib import suppress
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pl_bpsp._checks import quote
from pl_bpsp.devices.jobs import Job, Jobs, Status
from pl_bpsp.devices.network import NOT_FOUND, find_status
from pl_bpsp.devices.vendors.vendor import (
    DeviceUse,
    Plugin,
    Vendor,
    check_option_names,
    check_shots,
)
from pl_bpsp.errors import InputError

_MOST_SHOTS, _MOST_GATES_IN_A_JOB, _FEWEST_SHOTS_TO_DEBIAS = 1_000_000, 150_000, 500
_SECONDS_TO_CANCEL = 10


class IonQ(Vendor):
    names_jobs = True

    def check(self, use: DeviceUse) -> None:
        import pennylane_ionq

        kind = (
            pennylane_ionq.QPUDevice if use.name == "ionq.qpu" else pennylane_ionq.SimulatorDevice
        )
        check_option_names(use, inspect.signature(kind).parameters)
        settings = use.options if use.device is None else vars(use.device)
        if settings.get("dry_run"):
            raise InputError(
                "IonQ's own dry_run gives no samples; use pl_bpsp.dry_run or --dry-run"
            )
        check_shots(use, 1, _MOST_SHOTS)
        _check_debiasing(settings.get("error_mitigation"), use.shots or 0)

    def log_in(self, device: Plugin, n_wires: int) -> None:
        try:
            client = build_client(device)
            _read_reply(client.get("whoami"))
        except PermissionError:
            raise InputError("IonQ needs a key; set IONQ_API_KEY or the option api_key") from None
        except Exception as error:  # Any other failure shows again if a job has to be sent.
            if find_status(error) in (401, 403):
                raise InputError("IonQ refuses the key; check IONQ_API_KEY or api_key") from None
            return
        width = None
        with suppress(Exception):
            reply = client.get(f"backends/{device.target}")
            width = 0 if reply.status_code == NOT_FOUND else int(_read_reply(reply)["qubits"])
        if width == 0:
            raise InputError(f"IonQ has no backend {quote(device.target)}")
        if width and n_wires > width:
            raise InputError(f"{device.target} has {width} qubits, and this needs {n_wires}")

    def circuits_per_job(self, device: Plugin, shots: int, gates: int) -> int:
        return _MOST_GATES_IN_A_JOB // max(1, gates)

    def overrides(self, device: Plugin, jobs: Jobs) -> dict[str, Any]:
        return {
            "_submit_job": partial(_run_job, device, jobs),
            "generate_samples": partial(_expand_histogram, device),
        }


def build_client(device: Plugin, **changes: Any) -> Any:
    from pennylane_ionq.api_client import APIClient

    names = "api_key", "timeout", "retry_delay", "max_retries"
    return APIClient(**{name: getattr(device, name) for name in names} | changes)


def _check_debiasing(mitigation: Any, shots: int) -> None:
    if mitigation is None:
        return
    is_misspelt = not isinstance(mitigation, dict) or (
        "debiasing" not in mitigation and get_close_matches("debiasing", list(mitigation))
    )
    if is_misspelt:
        raise InputError(
            f"write error_mitigation={{'debiasing': True}} or False, not {quote(mitigation)}"
        )
    if mitigation.get("debiasing") and shots < _FEWEST_SHOTS_TO_DEBIAS:
        raise InputError(
            f"IonQ's debiasing needs at least {_FEWEST_SHOTS_TO_DEBIAS} shots, not {shots:,}; "
            "raise the shots, or leave it out"
        )


def _read_reply(reply: Any) -> Any:
    import requests

    if not reply.ok:
        text = f"IonQ answered {reply.status_code}: {reply.text[:300]}"
        raise requests.HTTPError(text, response=reply)
    return reply.json()


class _IonQJob(Job):
    def __init__(self, device: Plugin) -> None:
        self._device, self._client = device, build_client(device)
        self.circuits = len(device.job["input"].get("circuits", [None]))

    def submit(self) -> str:
        # The plugin's client would repeat a request whose reply was lost.
        client = build_client(self._device, max_retries=0)
        return str(_read_reply(client.post("jobs", self._device.job))["id"])

    def ask(self) -> Status:
        self._details = _read_reply(self._client.get(f"jobs/{self.id}"))
        match str(self._details["status"]).lower():
            case "completed":
                return Status("done")
            case "canceled":
                return Status("cancelled")
            case "failed":
                return Status("failed", str(self._details.get("failure")))
        return Status("waiting")

    def download(self) -> list[dict[str, float]]:
        address, sharpen = self._details["results"]["probabilities"]["url"], self._device.sharpen
        found = _read_reply(
            self._client.get(address, {} if sharpen is None else {"sharpen": sharpen})
        )
        entries = list(found.values())
        return entries if isinstance(entries[0], dict) else [found]

    def cancel(self) -> None:
        import requests

        address = self._client.join_path(f"jobs/{self.id}/status/cancel")
        _read_reply(requests.put(address, headers=self._client.HEADERS, timeout=_SECONDS_TO_CANCEL))


def _run_job(device: Plugin, jobs: Jobs) -> None:
    jobs.start(job := _IonQJob(device))
    device.histograms = jobs.wait(job)


def _expand_histogram(device: Plugin) -> NDArray[np.int64]:
    """Turn the sparse histogram, whose keys have wire 0 as their lowest bit, into samples."""
    histogram, rng = device.histograms[device._current_circuit_index or 0], np.random.default_rng()
    shares = np.array(list(histogram.values()), float) / sum(histogram.values())
    # Only the ideal simulator returns probabilities. All else returns the shots' frequencies.
    if device.target == "simulator" and device.noise_model in (None, "ideal"):
        counts = rng.multinomial(device.shots, shares)
    else:
        counts = np.diff(np.rint(np.cumsum(shares) * device.shots), prepend=0).astype(int)
    bits = [[int(state) >> wire & 1 for wire in range(device.num_wires)] for state in histogram]
    return rng.permutation(np.repeat(bits, counts, axis=0))
