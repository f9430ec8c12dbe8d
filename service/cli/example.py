"""Write a CSV of made-up weekly prices to try things on."""

import argparse
import sys
from pathlib import Path

from service.cli.common import CommandError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", type=Path, help="a new file to write (default: standard output)")


def run(arguments: argparse.Namespace) -> int:
    from service.example import prices_csv

    path, content = arguments.file, prices_csv()
    try:
        if path is None:
            sys.stdout.buffer.write(content)
        elif not path.exists():
            path.write_bytes(content)
        elif path.read_bytes() != content:
            raise CommandError(f"{path} already holds something else; name another file", exit_code=2)
    except OSError as error:
        raise CommandError(f"cannot write {path or 'the output'}: {error.strerror}") from None
    return 0
