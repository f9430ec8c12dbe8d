"""Jobs a second with one and two workers, the latency of polls, and what the service adds to a solve.

The clients run on the same cores as the service, on loopback.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import httpx
import numpy as np
import orjson

from benchmarks.tables import print_table
from tests.support.markets import request_body
from tests.support.processes import Serve, wait_until

Result = TypeVar("Result")

CLIENTS = 16
POLL_INTERVAL = 0.01
JSON = {"Content-Type": "application/json"}


@contextmanager
def stack(workers: int, **settings: Any) -> Iterator[httpx.Client]:
    with tempfile.TemporaryDirectory() as folder, Serve(Path(folder), workers, **settings) as serve:
        wait_until(lambda: sum(event["message"] == "worker ready" for event in serve.events()) == workers, 300)
        with serve.client() as client:
            yield client


def body(size: int, seed: int = 0) -> bytes:
    return orjson.dumps(request_body(size, seed, cardinality=10))


def post(client: httpx.Client, content: bytes, wait: int = 0) -> Any:
    # In pieces, since httpx would hold up the polling thread while it copies a large body.
    pieces = (content[start : start + 2**18] for start in range(0, len(content), 2**18))
    headers = JSON | {"Prefer": f"wait={wait}", "Content-Length": str(len(content))}
    return client.post("/v1/jobs", content=pieces, headers=headers).raise_for_status().json()


def run_job(client: httpx.Client, content: bytes) -> tuple[float, float]:
    """Seconds from POST to the fetched frontier, and of the solve alone."""
    started = time.perf_counter()
    answer = client.get(f"/v1/jobs/{post(client, content, wait=60)['id']}/frontier").raise_for_status()
    return time.perf_counter() - started, orjson.loads(answer.content)["solve_seconds"]


def run_jobs(client: httpx.Client, bodies: list[bytes]) -> float:
    """Jobs a second."""
    started = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(partial(run_job, client), bodies))
    return len(bodies) / (time.perf_counter() - started)


def while_polling(client: httpx.Client, work: Callable[[], Result]) -> tuple[Result, list[str]]:
    """The work's result, and table cells on the polls of another job that were made meanwhile."""
    path, milliseconds = f"/v1/jobs/{post(client, body(20), wait=60)['id']}", []
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(work)
        while not outcome.done():
            started = time.perf_counter()
            client.get(path).raise_for_status()
            milliseconds.append(1000 * (time.perf_counter() - started))
            time.sleep(POLL_INTERVAL)
    figures = np.percentile(milliseconds, [50, 99, 100])
    return outcome.result(), [str(len(milliseconds)), *(f"{figure:.1f}" for figure in figures)]


def submit_and_cancel(client: httpx.Client, content: bytes, times: int) -> None:
    for _ in range(times):
        client.delete(f"/v1/jobs/{post(client, content)['id']}").raise_for_status()


def load_rows(jobs: int, large_submissions: int) -> Iterator[list[object]]:
    bodies = [body(31, seed) for seed in range(jobs)]
    for workers in (1, 2):
        with stack(workers, threads=1) as client:
            rate, polls = while_polling(client, partial(run_jobs, client, bodies))
            yield [f"{jobs} jobs of 31 assets from {CLIENTS} clients", workers, f"{rate:.1f}", *polls]
    with stack(2, threads=1) as client:
        yield ["none", 2, "", *while_polling(client, partial(time.sleep, 3))[1]]
        _, polls = while_polling(client, partial(submit_and_cancel, client, body(2000), large_submissions))
        yield ["submissions of 2,000 assets", 2, "", *polls]


def overhead_rows(repeats: int) -> Iterator[list[object]]:
    with stack(1) as client:
        for size in (31, 100, 225):
            whole, solve = 1000 * np.array([run_job(client, body(size, seed)) for seed in range(repeats)]).T
            figures = np.median(whole), np.median(solve), np.median(whole - solve), np.max(whole - solve)
            yield [size, *(f"{figure:.0f}" for figure in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer jobs")
    is_quick = parser.parse_args().quick
    jobs, large_submissions, repeats = (48, 1, 5) if is_quick else (400, 5, 21)
    print_table(
        "Under load",
        ["load", "workers, of one thread", "jobs a second", "polls", "median, ms", "p99, ms", "longest, ms"],
        load_rows(jobs, large_submissions),
    )
    print_table(
        "Added to a solve",
        ["assets", "POST to frontier, ms", "solve, ms", f"added, median of {repeats}, ms", "added, most, ms"],
        overhead_rows(repeats),
    )


if __name__ == "__main__":
    main()
