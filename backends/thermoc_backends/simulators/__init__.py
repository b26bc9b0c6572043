"""The simulated backends: one sampler, and an engine for each way of holding a quantum state."""
