"""Closed forms in NumPy and JAX: one layer on any graph, and the infinite tree."""
