"""Many runs into one table, on local cores or on Dask."""
