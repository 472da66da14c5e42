"""The step graph, its cache, and the scan of input files. It knows no step, and no Prefect."""
