"""A job's life: its record in Redis, the queue, the RQ worker and the task."""
