"""What a `Result` and a `Plan` both say of the run that found them."""

from dataclasses import dataclass, field, fields
from typing import Any


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Provenance:
    """See `Result` for the fields."""

    method: str
    seed: int
    seconds: float
    settings: dict[str, Any] = field(hash=False)
    version: str


PROVENANCE = tuple(own.name for own in fields(Provenance))
