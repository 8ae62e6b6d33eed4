"""Say what is wrong with a sequence in which some model does not appear exactly twice."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import islice

from pl_bpsp._checks import brief

_LABELS_SHOWN = 5
_PLACES_SHOWN = 6


def describe_offenders(
    sequence: Sequence[Hashable], unit: str = "position", places: Sequence[int] | None = None
) -> str | None:
    """Name the first few offending labels with their counts and places, or return None.

    `places` gives each car's number in `unit`s, such as its line. By default cars count from 1.
    """
    if not sequence:
        return "the sequence is empty"
    counts = Counter(sequence)
    offenders = [label for label, count in counts.items() if count != 2]
    if not offenders:
        return None
    found: dict[Hashable, list[int]] = {label: [] for label in offenders[:_LABELS_SHOWN]}
    for label, place in zip(sequence, places or range(1, len(sequence) + 1), strict=True):
        if label in found:
            found[label].append(place)
    parts = [_describe(label, at, unit) for label, at in found.items()]
    if len(offenders) > _LABELS_SHOWN:
        parts.append(f"and {len(offenders) - _LABELS_SHOWN:,} more")
    message = "each model must appear exactly twice, but " + "; ".join(parts)
    frequent = sum(count > 2 for count in counts.values())
    if frequent >= 2 and 2 * frequent >= len(counts):
        message += ". This looks like a multi-car paint shop problem, which pl_bpsp does not solve"
    return message


def _describe(label: Hashable, places: list[int], unit: str) -> str:
    times = "once" if len(places) == 1 else f"{len(places):,} times"
    distinct = dict.fromkeys(places)
    listed = ", ".join(map(str, islice(distinct, _PLACES_SHOWN)))
    listed += ", …" if len(distinct) > _PLACES_SHOWN else ""
    return f"{brief(label)} appears {times} ({unit}{'s' if len(distinct) > 1 else ''} {listed})"
