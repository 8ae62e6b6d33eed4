"""Draw shots from one layer of ZZ rotations and single-qubit gates, at any width."""
