"""Many runs: their tasks, their log, the Dask engine and the report."""
