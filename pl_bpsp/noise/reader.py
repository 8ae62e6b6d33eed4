"""Read noise of any form as `CircuitNoise`. Nothing that evaluates a circuit knows the forms."""

from pl_bpsp.noise.channels import CircuitNoise
from pl_bpsp.noise.forms import GivenNoise, check_noise
from pl_bpsp.noise.rates import Noise, validate_noise
from pl_bpsp.noise.routed_layer import read_processor
from pl_bpsp.problem import IsingModel
from pl_bpsp.processors.processor import Processor


def read_noise(noise: GivenNoise, model: IsingModel, mixer: str) -> CircuitNoise | None:
    """Check the noise that a user gave for a model's circuit, and convert it."""
    check_noise(noise)
    if noise is None:
        return None
    if isinstance(noise, Noise):
        return CircuitNoise(rates=validate_noise(noise, model.n_spins))
    if isinstance(noise, Processor):
        return read_processor(noise, model, mixer)
    from pl_bpsp.noise.pennylane_models import read_noise_model

    return read_noise_model(noise, model, mixer)
