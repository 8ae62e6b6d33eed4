"""Count what a run sends to a device, and hold it to its budget."""

from pl_bpsp.errors import DeviceFailureError, InputError
from pl_bpsp.records.usage import Usage


class Meter:
    """The usage of one run, and the most shots that it may take."""

    def __init__(self, budget: int | None = None) -> None:
        self._budget, self._usage = budget, Usage()

    @property
    def usage(self) -> Usage:
        return self._usage

    def check_plan(self, circuits: int, shots: int) -> None:
        """Refuse a whole run that could exceed the budget, before it sends anything."""
        if self._budget is not None and circuits * shots > self._budget:
            raise InputError(
                f"this run takes up to {circuits * shots:,} shots ({circuits:,} × {shots:,}), and "
                f"the shot budget is {self._budget:,}; nothing was sent. Lower the shots or the "
                "steps, or raise the budget"
            )

    def charge(self, usage: Usage) -> None:
        """Count what is about to be sent, unless it would exceed the budget."""
        total = self._usage + usage
        if self._budget is not None and total.shots > self._budget:
            raise DeviceFailureError(
                f"one more circuit would exceed the budget of {self._budget:,} shots"
            )
        self._usage = total
