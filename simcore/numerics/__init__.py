"""Small-matrix algebra over a batch of runs, with the run axis last."""
