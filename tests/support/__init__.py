"""Real processes and generated data for tests and benchmarks."""
