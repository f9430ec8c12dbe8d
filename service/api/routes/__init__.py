"""The routes. Their docstrings are the text of the OpenAPI file."""
