"""The default method: Hopfield proposals, a search over selections, and the exact envelope of their frontiers."""
