"""Work on other processes and machines, through Dask. Only `connection` imports it, and only once work begins."""
