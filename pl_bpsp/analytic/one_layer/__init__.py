"""Evaluate a circuit of one layer in closed form."""
