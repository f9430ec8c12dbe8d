"""Run one worker alone, on the store at HOPFRONT_REDIS_URL."""

import argparse
import os
import signal

from service.cli.common import CommandError, load_settings, require_store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # `serve` has already warned of the store's risks.
    parser.add_argument("--store-is-vetted", action="store_true", help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace) -> int:
    # Until the worker takes over the signal, it has nothing to finish.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    # The engine runs BLAS on one thread, so a pool of them would only be rebuilt after every fork.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from worker.jobs.health import UnfitStoreError, wait_for_store
    from worker.jobs.settings import Settings

    settings = load_settings(Settings)
    require_store(settings)
    try:
        if not arguments.store_is_vetted:
            wait_for_store(settings)
    except UnfitStoreError as error:
        raise CommandError(str(error), exit_code=2) from None

    from worker.jobs.warmup import warm_up
    from worker.jobs.worker import JobWorker

    warm_up()
    worker = JobWorker(settings)
    worker.work()
    return 0 if worker.is_stopping else 1
