"""The mathematics: arrays in, frontier out."""
