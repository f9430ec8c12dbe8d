"""Run the HTTP API alone, on the store at HOPFRONT_REDIS_URL."""

import argparse
import logging
import socket
import threading
from typing import TYPE_CHECKING

from service.cli.common import add_address_arguments, listen, load_settings, require_store, url_of

if TYPE_CHECKING:
    from service.api.settings import ApiSettings

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address_arguments(parser)
    # `serve` passes down its socket, so that connections wait instead of failing while the API restarts.
    parser.add_argument("--inherited-socket", type=int, help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace) -> int:
    from service.api.settings import ApiSettings
    from service.cli.environment import warn_of_unknown_settings

    settings = load_settings(ApiSettings)
    require_store(settings)
    if arguments.inherited_socket is not None:
        return _answer_requests(socket.socket(fileno=arguments.inherited_socket), settings)
    warn_of_unknown_settings()
    listener = listen(arguments.host, arguments.port, settings)
    log.info("listening", extra={"url": url_of(listener)})
    _vet_store(settings)
    return _answer_requests(listener, settings)


def _answer_requests(listener: socket.socket, settings: "ApiSettings") -> int:
    from service.api.server import ApiServer

    listener.set_inheritable(False)
    server = ApiServer(settings)
    server.run([listener])
    return 0 if server.started else 1


def _vet_store(settings: "ApiSettings") -> None:
    """In the background, since the API must answer while the store is away."""
    from worker.jobs.health import UnfitStoreError, wait_for_store

    def vet() -> None:
        try:
            wait_for_store(settings)
        except UnfitStoreError as error:
            log.error(str(error))

    threading.Thread(target=vet, daemon=True).start()
