"""What can serve as a seed."""

import secrets
from typing import Any

import numpy as np

from pl_bpsp._checks import check_integer

Seed = Any
"""None, a whole number of at least 0, a NumPy generator or seed sequence, or a JAX key."""

_NUMPYS = np.random.Generator | np.random.BitGenerator | np.random.SeedSequence


def fresh_seed() -> int:
    return secrets.randbits(32)


def whole_seed(seed: Seed) -> int | None:
    """As a number, which a result can record. A generator is drawn from, and so moves on."""
    if seed is None:
        return None
    if str(getattr(seed, "dtype", "")).startswith("key<"):
        import jax

        seed = jax.random.key_data(seed)
    if isinstance(seed, _NUMPYS | np.random.RandomState) or _is_list_of_seeds(seed):
        return int(generator(seed).integers(2**32))
    if getattr(seed, "shape", None) == ():
        seed = seed.item()
    check_integer("seed", seed, 0)
    return int(seed)


def generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, _NUMPYS | np.random.RandomState):
        return np.random.default_rng(seed)
    if _is_list_of_seeds(seed):
        return np.random.default_rng([int(word) for word in seed])
    return np.random.default_rng(whole_seed(seed))


def _is_list_of_seeds(seed: Seed) -> bool:
    """NumPy takes such a list, and an old-style JAX key is one."""
    words = seed.tolist() if getattr(seed, "ndim", None) == 1 else seed
    is_list = isinstance(words, list | tuple) and len(words) > 0
    return is_list and all(isinstance(word, int | np.integer) and word >= 0 for word in words)
