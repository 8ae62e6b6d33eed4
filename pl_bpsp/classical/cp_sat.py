"""Run OR-Tools' CP-SAT so that a seed fixes its answer, and Ctrl-C stops it."""

import math
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from pl_bpsp._run import interruptibly
from pl_bpsp.classical.deadline import Deadline


class Outcome(NamedTuple):
    """`value` gives a variable's value, or is None if no solution was found."""

    value: Any
    bound: int
    is_infeasible: bool


def run_solver(problem: cp_model.CpModel, seed: int, deadline: Deadline) -> Outcome:
    """Minimise a whole number that is at least 0."""
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1  # Several would race, and a seed would not fix the result.
    solver.parameters.linearization_level = 2
    solver.parameters.random_seed = seed
    solver.parameters.max_time_in_seconds = deadline.seconds_left()
    solver.parameters.catch_sigint_signal = False  # It would treat Ctrl-C as the time limit.
    status = interruptibly(lambda: solver.solve(problem), solver.stop_search, deadline.share_used)
    return Outcome(
        solver.value if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None,
        math.ceil(max(0.0, solver.best_objective_bound) - 1e-6),
        status == cp_model.INFEASIBLE,
    )
