"""A simulated portfolio, to try the pipeline on. It proves no accuracy."""
