"""What happens to a job once it is accepted."""
