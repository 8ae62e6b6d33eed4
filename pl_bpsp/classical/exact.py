"""The optimum, by the paper's reduction to weighted MaxCut and OR-Tools' CP-SAT.

A cut falls short of the sum of the positive weights by the total |W| of its frustrated edges: the
positive ones that it misses and the negative ones that it cuts. The model minimises that loss.
"""

import math
import time
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
from ortools.sat.python import cp_model

from pl_bpsp._checks import check_memory
from pl_bpsp._run import interruptibly
from pl_bpsp.classical.heuristics import recursive_star_greedy
from pl_bpsp.problem import Instance, Spins

_LONGEST_CYCLE = 8  # Measured at n = 100 to 160: 7 weakens the bound, and 10 slows the LP.
_MOST_MODELS_FOR_CYCLES = 1000  # Longer lines have too few short cycles to repay the search.
_BYTES_PER_MODEL = 40_000


def maximum_cut(instance: Instance, time_limit: float, seed: int) -> tuple[Spins, int]:
    """The best spins found in the time, and a lower bound on the swaps.

    The search has recursive star greedy's colouring to beat, so there is always an answer.
    """
    check_memory(
        f"Exact on {instance.n_models:,} models",
        _BYTES_PER_MODEL * instance.n_models,
        "use SimulatedAnnealing or XQAOA",
    )
    deadline = time.monotonic() + time_limit
    model, spins = instance.ising(), recursive_star_greedy(instance)
    costs = np.abs(model.weights)
    unfrustrated = round(model.offset - costs.sum() / 2)

    problem: Any = cp_model.CpModel()
    sides = [problem.new_bool_var("") for _ in range(model.n_spins)]
    problem.add(sides[0] == 0)
    frustrated = {}
    for (u, v), weight in zip(model.edges.tolist(), model.weights.tolist(), strict=True):
        if time.monotonic() > deadline:
            return spins, unfrustrated
        frustrated[u, v] = differ = problem.new_bool_var("")
        a, b = sides[u], ~sides[v] if weight > 0 else sides[v]
        # As clauses, unlike as an XOR, these reach the linear relaxation.
        for clause in ([differ, a, ~b], [differ, ~a, b], [~differ, a, b], [~differ, ~a, ~b]):
            problem.add_bool_or(clause)
    for cycle in _frustrated_cycles(instance, deadline - time_limit / 2):
        problem.add_bool_or([frustrated[edge] for edge in cycle])
    problem.minimize(cp_model.LinearExpr.weighted_sum(list(frustrated.values()), costs.tolist()))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1  # Several would race, and a seed would not fix the result.
    solver.parameters.linearization_level = 2
    solver.parameters.random_seed = seed
    solver.parameters.max_time_in_seconds = max(0.0, deadline - time.monotonic())
    solver.parameters.catch_sigint_signal = False  # It would treat Ctrl-C as the time limit.
    status = interruptibly(lambda: solver.solve(problem), solver.stop_search)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        found = np.array([-1 if solver.value(side) else 1 for side in sides])
        spins = min(found, spins, key=instance.swaps)
    return spins, unfrustrated + math.ceil(max(0.0, solver.best_objective_bound) - 1e-6)


def _frustrated_cycles(instance: Instance, deadline: float) -> Iterator[list[tuple[int, int]]]:
    """Short cycles with an odd number of positive edges. Every cut frustrates an edge of each."""
    if instance.n_models > _MOST_MODELS_FOR_CYCLES:
        return
    graph = instance.maxcut_graph()
    for cycle in nx.chordless_cycles(graph, length_bound=_LONGEST_CYCLE):
        if time.monotonic() > deadline:
            return
        edges = [(min(pair), max(pair)) for pair in nx.utils.pairwise(cycle, cyclic=True)]
        if sum(graph.edges[edge]["weight"] > 0 for edge in edges) % 2:
            yield edges
