"""The methods, `solve` and `Result`."""
