"""The outcome of `solve`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from pl_bpsp._atomic import FilePath, write_atomically
from pl_bpsp.methods import display, storage
from pl_bpsp.methods.solution import Solution
from pl_bpsp.problem import Instance, Spins, count_swaps


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Solution):
    """A colouring that starts with red, and how it was found. It has a `Solution`'s fields too.

    Attributes:
        instance: The line that was coloured.
        method: The method's name, such as ``"recursive-greedy"``.
        settings: The method's fields as plain data, without credentials.
        seed: Gives this result again. It is drawn at random if `solve` was given none.
        seconds: The method's wall time, with any import or compilation that it set off.
        version: The version of pl_bpsp that ran.
    """

    instance: Instance
    method: str
    settings: dict[str, Any]
    seed: int
    seconds: float
    version: str

    @cached_property
    def colouring(self) -> Spins:
        """The colour of each of the 2n cars, +1 for red and −1 for blue."""
        return self.instance.colouring(self.spins)

    @property
    def swaps(self) -> int:
        """The colour changes, counted from the colouring."""
        return count_swaps(self.colouring)

    @property
    def ratio(self) -> float:
        """swaps / n."""
        return self.swaps / self.instance.n_models

    def save(self, path: FilePath) -> None:
        """Write everything to versioned JSON, atomically."""
        write_atomically(path, storage.dumps(storage.encode(self)))

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a file that `save` or ``pl-bpsp solve --json`` wrote."""
        return cls(**storage.read_fields(path))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return self.instance == other.instance and storage.details(self) == storage.details(other)

    def __repr__(self) -> str:
        return f"<Result of {display.headline(self)}>"

    def _repr_html_(self) -> str:
        return display.html(self)
