"""The cost and the correlations of a circuit, behind one protocol."""
