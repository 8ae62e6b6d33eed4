"""All Numba code, and its SIMD type."""

WIDTH = 16
"""The restarts in one SIMD register."""
