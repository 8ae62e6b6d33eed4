"""Define what a vendor's adapter can change. The defaults suit any local PennyLane device."""

from __future__ import annotations

import sys
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, NamedTuple

from pl_bpsp.devices.jobs import Jobs
from pl_bpsp.errors import InputError

if TYPE_CHECKING:
    from pennylane.operation import Operator

    from pl_bpsp.devices.compiled import Compiled

Options = Mapping[str, Any]
Plugin = Any
"""A plugin's own device object. Adapters rely on its attributes, which have no common type."""

_IONQS_DEBIASING = "ionq.qpu, as error_mitigation={'debiasing': True}"
_OWNERS = {
    **dict.fromkeys(("dynamical_decoupling", "twirling"), "qiskit.remote"),
    **dict.fromkeys(("resilience_level", "resilience"), "a QNode on qiskit.remote"),
    **dict.fromkeys(("error_mitigation", "debiasing", "debias"), _IONQS_DEBIASING),
    "sharpen": "ionq.qpu",
}
"""Where each option for error suppression belongs."""


class NoBackendError(InputError):
    """No backend is named. A dry run can still count circuits and shots, so it only warns."""


class DeviceUse(NamedTuple):
    """What a run asks of a device. It has the `options` of a named one, or else the `device`.

    Attributes:
        wants_outcomes: Whether it measures the shots' bits, and not an expectation.
    """

    name: str
    options: Options
    device: Plugin | None
    n_wires: int
    shots: int | None
    wants_outcomes: bool


def plugin_of(device: object) -> Plugin:
    """Return the plugin's own device, without PennyLane's facade around an old-style one."""
    return getattr(device, "target_device", device)


def check_option_names(use: DeviceUse, known: Collection[str]) -> None:
    """Refuse an option that the device does not know, and name the option or device that fits."""
    for name in sorted(set(use.options) - set(known)):
        close = get_close_matches(name, known, n=1, cutoff=0.4)
        hint = f"; did you mean {close[0]}?" if close else ""
        hint = f"; it belongs to {_OWNERS[name]}" if name in _OWNERS else hint
        raise InputError(f"the device {use.name} would ignore the option {name}{hint}")


def check_shots(use: DeviceUse, fewest: int, most: int) -> None:
    if use.shots and not fewest <= use.shots <= most:
        raise InputError(
            f"the device {use.name} takes {fewest:,} to {most:,} shots for a circuit, not "
            f"{use.shots:,}; nothing was sent"
        )


class Vendor:
    """Adapts a plugin. A hook gets the `options` of a named device, or else the `device` object.

    Attributes:
        names_jobs: Whether `overrides` runs every job through `Jobs`.
        hides_jobs: Whether it may run paid jobs of which we learn nothing.
    """

    names_jobs = hides_jobs = False

    def check(self, use: DeviceUse) -> None:
        """Refuse what cannot work, without opening a connection."""

    def opens_offline(self, options: Options) -> bool:
        """Tell whether opening the device needs no network, so that a dry run may try it."""
        return not self.hides_jobs

    def log_in(self, device: Plugin, n_wires: int) -> None:
        """Ask the service for what would otherwise be refused only after the training."""

    def state_axes(self, options: Options, device: Plugin | None) -> int | None:
        """Return `Traits.state_axes` if it depends on the settings, and otherwise None."""
        return None

    def resolve_options(self, options: Options) -> Options:
        """Turn the user's options into the keywords for ``qml.device``."""
        return options

    def batch_size(self, device: Plugin) -> int:
        """Return the most circuits in a batch. Stored checkpoints depend on it."""
        return 1000

    def circuits_per_job(self, device: Plugin, shots: int, gates: int) -> int:
        """Return how many circuits of this size fit the vendor's limits for one job."""
        return sys.maxsize

    def overrides(self, device: Plugin, jobs: Jobs) -> dict[str, Any]:
        """Return the attributes to set on the device while it runs."""
        return {}

    def find_calibration(self, use: DeviceUse) -> Any:
        """Return what `Processor.from_backend` can read the calibration from, or None."""
        return use.device if self.names_jobs else None

    def compile_circuit(self, use: DeviceUse, gates: Sequence[Operator]) -> Compiled | None:
        """Compile a circuit as a run would, unless the vendor does so or that needs a login."""
        return None


class UnknownVendor(Vendor):
    """Stands for a plugin that we have no adapter for. It may well send paid jobs."""

    hides_jobs = True
