"""Which wire carries which spin."""

from collections.abc import Hashable, Sequence
from contextlib import suppress

from pl_bpsp._text import brief
from pl_bpsp.errors import InputError


def spin_wires(n_spins: int, wires: Sequence[Hashable] | None) -> list[Hashable]:
    with suppress(TypeError):
        chosen = list(range(n_spins) if wires is None else wires)
        if len(chosen) == len(set(chosen)) == n_spins:
            return chosen
    raise InputError(
        f"wires must be {n_spins} different labels, not {brief(wires)}; "
        "a template takes its angles as one argument, such as Angles(gamma, beta)"
    )
