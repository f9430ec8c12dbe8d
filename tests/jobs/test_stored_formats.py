"""A store that an earlier release left must open whole."""

import json

import pytest
from redis import Redis

from tests.support.client import solved
from tests.support.snapshots import FOLDER, restore
from worker.jobs.record import FORMAT


def assert_contains(found, expected):
    """A later release may add fields, but not drop or change one."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_contains(found[name], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_contains(*pair)
    else:
        assert found == (pytest.approx(expected, rel=1e-9) if isinstance(expected, float) else expected)


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_an_old_store_gives_its_old_answers_and_runs_its_queued_job(number, start_redis, start_serve):
    snapshot = json.loads((FOLDER / f"format-{number}.json").read_text())
    url = start_redis().url
    restore(Redis.from_url(url), snapshot)
    with start_serve(redis_url=url).client() as client:
        for path, answer in snapshot["answers"].items():
            assert_contains(client.get(path).json(), answer)
        listed = client.get("/v1/jobs", params={"reference": "month-end"}).json()["jobs"]
        assert [job["id"] for job in listed] == [snapshot["queued"], snapshot["succeeded"]]
        assert client.post("/v1/jobs", **snapshot["request"]).json()["id"] == snapshot["succeeded"]
        old, new = (solved(client, snapshot[name])["portfolios"][-1] for name in ("succeeded", "queued"))
    assert new["weights"] == pytest.approx(old["weights"], abs=1e-7)
