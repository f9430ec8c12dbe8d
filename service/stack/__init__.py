"""The whole service on one machine: the supervisor, its children and the embedded store."""
