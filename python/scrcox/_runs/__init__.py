"""Long work: simulations and sweeps, with their tasks, executors and checkpoints."""
