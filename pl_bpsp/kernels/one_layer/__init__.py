"""Find the angles, the moments, the spins and the shots of a circuit of one layer."""
