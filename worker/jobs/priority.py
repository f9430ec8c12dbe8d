"""Let heavy work give way to the API, the store and the workers' leases when the cores are all busy."""

import os
from contextlib import suppress

NICENESS = 10


def give_way() -> None:
    """Call before starting threads: on Linux it holds for this thread and those that it starts."""
    with suppress(OSError):  # Some sandboxes forbid it.
        os.nice(NICENESS)
