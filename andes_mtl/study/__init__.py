"""The study: its schema, the pipeline that runs it, its results, and sweeps over contingencies."""
