"""Every error and warning that the package raises on purpose."""

from typing import Any


class BPSPError(Exception):
    """Base class of this package's errors."""


class InputError(BPSPError, ValueError):
    """An argument, a file or a device cannot be used. The message names the cause."""


class MissingDependencyError(BPSPError, ImportError):
    """An optional package is not installed. The message has the install command."""


class DeviceFailureError(BPSPError, RuntimeError):
    """A device failed part-way through a run.

    Attributes:
        colouring: The best colouring measured before the failure, or None.
        spins: Its spins.
        swaps: Its swap count.
        angles: The latest angles, which ``XQAOA(start=...)`` and ``QAOA(start=...)`` resume from.
        usage: What had been sent to the device, the failed job included.
    """

    colouring: Any = None
    spins: Any = None
    swaps: int | None = None
    angles: Any = None
    usage: Any = None


class BPSPWarning(UserWarning):
    """The run goes on, but not quite as asked: labels were merged, or a device has no seed."""
