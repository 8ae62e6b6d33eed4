"""The paper's four heuristics, the exact solvers and the annealing yardstick."""
