"""Which wire carries which spin."""

from collections.abc import Hashable, Sequence

from pl_bpsp._checks import brief
from pl_bpsp.errors import InputError


def spin_wires(n_spins: int, wires: Sequence[Hashable] | None) -> list[Hashable]:
    chosen = list(range(n_spins) if wires is None else wires)
    if len(chosen) != n_spins or len(set(chosen)) != n_spins:
        raise InputError(f"wires must be {n_spins} different labels, not {brief(chosen)}")
    return chosen
