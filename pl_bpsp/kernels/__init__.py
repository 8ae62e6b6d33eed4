"""All Numba code, and its SIMD type."""
