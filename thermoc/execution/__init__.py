"""Running programs: the choice of backend, pooled batches, workers and checkpoints."""
