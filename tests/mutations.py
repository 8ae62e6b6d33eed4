"""Damage our own sample files at random. BPSP_FUZZ=100 makes the tests try 100 times as many."""

import json
import os
import random

EFFORT = int(os.environ.get("BPSP_FUZZ", "1"))
_PIECES = [
    *(bytes([mark]) for mark in b"\n\t ,;|#%\"'{}[]():.-+e0Z\\\xff"),
    *(b"nan", b"1e999", b"-1", b"1,000", b"9" * 25, b"9" * 5000, b"[" * 3000, b" " * 3000),
    *(b"null", b"p edge ", b"weight", b"sep=", "²".encode(), "٣".encode()),
]
_VALUES = [None, True, -1, 0, 2.5, 10**30, float("nan"), "", "01", [], [[]], [1, "x"], {}, {"0": 1}]


def mutate_bytes(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(data) + 1)
        stop, lines = start + rng.choice([0, 1, 1, 3, 12]), data.splitlines(keepends=True) or [b""]
        line = rng.randrange(len(lines))
        data = rng.choice(
            [
                *[data[:start] + rng.choice(_PIECES) + data[stop:]] * 4,
                data[:start] + data[stop:],
                data[:start],
                b"".join(lines[:line] + lines[line + 1 :]),
                b"".join([*lines[:line], rng.choice(lines), *lines[line:]]),
            ]
        )
    return data


def mutate_json(data, rng):
    """Replace or remove one value in one of the lines, each of which is a document."""
    documents = [json.loads(line) for line in data.splitlines()]
    holder, key = documents, rng.randrange(len(documents))
    while isinstance(inner := holder[key], dict | list) and inner and rng.random() < 0.8:
        holder, key = inner, rng.choice([*inner] if isinstance(inner, dict) else range(len(inner)))
    if rng.random() < 0.2:
        del holder[key]
    else:
        holder[key] = rng.choice(_VALUES)
    return "".join(json.dumps(document) + "\n" for document in documents).encode()


def list_mutations(data, count, is_json=False):
    rng = random.Random(0)
    for number in range(count * EFFORT):
        yield mutate_json(data, rng) if is_json and number % 2 else mutate_bytes(data, rng)
