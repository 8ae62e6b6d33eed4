"""The methods and `solve`."""
