"""What a client touches: the HTTP API, the file readers, the page and the command line."""
