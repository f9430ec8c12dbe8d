"""Reproduce the experiments of Fernández and Gómez, and of Chang et al., with the engine."""
