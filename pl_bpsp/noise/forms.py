"""Tell apart the forms in which a user gives noise, without loading JAX or PennyLane."""

import sys
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np

from pl_bpsp._checks import quote
from pl_bpsp.errors import InputError
from pl_bpsp.noise.rates import Noise
from pl_bpsp.processors.processor import Processor, identify_processor

if TYPE_CHECKING:
    from pennylane import NoiseModel

GivenNoise: TypeAlias = "Noise | Processor | NoiseModel | None"


def is_pennylane_model(value: object) -> "TypeGuard[NoiseModel]":
    """Tell whether it is a ``qml.NoiseModel``, which it cannot be before PennyLane is loaded."""
    pennylane = sys.modules.get("pennylane")
    return pennylane is not None and isinstance(value, pennylane.NoiseModel)


def check_noise(noise: object) -> None:
    if not (isinstance(noise, Noise | Processor | None) or is_pennylane_model(noise)):
        raise InputError(
            f"noise must be a Noise, a Processor or a qml.NoiseModel, not {quote(noise)}"
        )


def describe_noise(noise: GivenNoise) -> object:
    """Return a `Noise` as its rates, and a `Processor` as its name and digest."""
    if isinstance(noise, Processor):
        return identify_processor(noise)
    if not isinstance(noise, Noise):
        return noise
    rates = {name: rate for name, rate in noise._asdict().items() if rate is not None}
    if "kraus" in rates:  # JSON has no complex numbers.
        rates["kraus"] = {"real": np.real(noise.kraus), "imaginary": np.imag(noise.kraus)}
    return rates
