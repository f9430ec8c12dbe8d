"""The HTTP routes, and what stands between them and a client."""
