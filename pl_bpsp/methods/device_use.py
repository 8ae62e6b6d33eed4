"""The fields that every method with a device shares."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pl_bpsp._checks import check_integer
from pl_bpsp._run import Run, promises_repeatability
from pl_bpsp.devices.records import Usage
from pl_bpsp.devices.target import Target
from pl_bpsp.errors import BPSPWarning, InputError
from pl_bpsp.problem import Instance

if TYPE_CHECKING:
    from pl_bpsp.devices.meter import Meter


@dataclass(frozen=True, kw_only=True)
class DeviceUse(ABC):
    """A device, its options, the shots for each circuit, and the most shots for a whole run."""

    device: Any = None
    device_options: Mapping[str, Any] | None = field(default=None, repr=False, hash=False)
    shots: int | None = None
    shot_budget: int | None = None

    def __post_init__(self) -> None:
        if self.device is None:
            for name in ("device_options", "shots", "shot_budget"):
                if getattr(self, name) is not None:
                    raise InputError(f"{name} needs a device, such as device='lightning.qubit'")
            return
        self._target()
        if self.shot_budget is not None:
            check_integer("shot_budget", self.shot_budget, 0)

    @abstractmethod
    def _usage(self, instance: Instance, run: Run) -> Usage:
        """What a run would send."""

    def _target(self) -> Target:
        return Target(self.device, self.device_options, self.shots)

    def _check_device(self, instance: Instance) -> None:
        if self.device is not None:
            self._target().check(instance.n_models)

    def _meter(self, instance: Instance, run: Run, circuits: int) -> Meter | None:
        """A connection for at most this many circuits, if the budget allows them."""
        if self.device is None:
            return None
        target = self._target()
        shots = circuits * (self.shots or 0)
        if self.shot_budget is not None and shots > self.shot_budget:
            raise InputError(
                f"this run takes up to {shots:,} shots ({circuits:,} × {self.shots:,}), and the "
                f"shot budget is {self.shot_budget:,}; nothing was sent. Lower the shots or the "
                "steps, or raise the budget"
            )
        if self.shots and promises_repeatability(run) and not target.can_be_seeded:
            warnings.warn(target.unseeded_notice(), BPSPWarning, stacklevel=4)
        from pl_bpsp.devices.meter import Meter

        return Meter(instance, target, run.seed, self.shot_budget)
