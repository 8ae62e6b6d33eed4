"""Instances, colourings, the Ising model and the MaxCut graph."""

from pl_bpsp.problem.instance import MAX_MODELS, Instance, check_instance, count_swaps
from pl_bpsp.problem.ising import IsingModel, Spins

__all__ = ["MAX_MODELS", "Instance", "IsingModel", "Spins", "check_instance", "count_swaps"]
