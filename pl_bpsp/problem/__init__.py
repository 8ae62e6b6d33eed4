"""Lines and Ising models, and what a method needs of either."""

from pl_bpsp.problem.instance import MAX_MODELS, Instance, count_swaps
from pl_bpsp.problem.ising import IsingModel, Spins
from pl_bpsp.problem.kinds import Problem, canonical, energy_of, line_of, model_of

__all__ = [
    "MAX_MODELS",
    "Instance",
    "IsingModel",
    "Problem",
    "Spins",
    "canonical",
    "count_swaps",
    "energy_of",
    "line_of",
    "model_of",
]
