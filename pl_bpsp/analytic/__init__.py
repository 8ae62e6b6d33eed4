"""Closed forms: the general formula, the JAX costs, the CPU kernels and the infinite tree."""
