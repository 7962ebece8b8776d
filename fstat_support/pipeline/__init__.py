"""A search from end to end: units, workers, checkpoints, candidates, results, limits and surveys."""
