"""Evaluate a circuit of several layers in JAX: by passing messages, or from its whole state."""
