import asyncio
import time

import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.jobs import OWNER, submission
from tests.support.results import claimed, plain_result
from worker.jobs import waiting
from worker.jobs.attempt import Attempt, recover_abandoned
from worker.jobs.errors import UnknownJobError
from worker.jobs.ledger import Ledger
from worker.jobs.record import JobError

QUEUE = "rq:queue:hopfront"


def test_a_job_that_runs_twice_gives_one_result(open_store, redis):
    store = open_store(lease_seconds=1)
    job = store.submit(submission()).job
    first = claimed(store, job)
    assert recover_abandoned(first.ledger, store.settings) == []
    time.sleep(1.05)
    assert recover_abandoned(first.ledger, store.settings) == [job.id]
    second = claimed(store, job)
    assert not first.renew()
    assert not first.succeed(plain_result(submission(), solve_seconds=1))
    assert second.succeed(plain_result(submission(), solve_seconds=2))
    assert not second.succeed(plain_result(submission(), solve_seconds=3))
    assert not first.fail(JobError("internal_error", "late"))
    assert store.result(store.get(OWNER, job.id)).solve_seconds == 2
    assert redis.keys("hopfront:upload:*") == []


def test_only_one_worker_can_claim_a_job_and_it_may_ask_twice(store):
    job = store.submit(submission()).job
    attempt = claimed(store, job)
    assert Attempt(attempt.ledger, store.settings, job.id).claim() is None
    assert attempt.claim().attempts == 1


def test_a_late_result_does_not_undo_a_cancellation(store):
    job = store.submit(submission()).job
    attempt = claimed(store, job)
    store.cancel(OWNER, job.id)
    assert not attempt.succeed(plain_result(submission()))
    assert not attempt.crash("was killed")
    assert store.get(OWNER, job.id).status == "cancelled"


def test_crashes_count_against_a_job_and_handing_back_does_not(open_store, redis):
    store = open_store(max_attempts=2)
    job, behind = (store.submit(submission()).job for _ in range(2))
    for _ in range(3):
        claimed(store, job).hand_back()
    claimed(store, job).crash("was killed")
    assert redis.lrange(QUEUE, 0, -1) == [job.id.encode(), behind.id.encode()]
    claimed(store, job).crash("was killed by signal 9")
    job = store.get(OWNER, job.id)
    assert (job.status, job.attempts, job.error.code) == ("failed", 2, "crashed")
    assert "signal 9" in job.error.detail


def test_ids_that_a_dying_worker_took_are_put_back_once_and_in_order(store, redis):
    ids = [store.submit(submission()).job.id.encode() for _ in range(3)]
    redis.lpop(QUEUE, 2)
    for _ in range(2):
        Ledger(store.settings).step("tidy")
    assert redis.lrange(QUEUE, 0, -1) == ids


def test_progress_never_falls_and_stops_short_of_done(store):
    job = store.submit(submission()).job
    attempt = claimed(store, job)
    for reported, shown in [(0.4, 0.4), (0.2, 0.4), (1.0, 0.99)]:
        attempt.progress.report(reported)
        attempt.renew()
        assert store.get(OWNER, job.id).progress == shown


def test_metrics_count_what_happened(store):
    jobs = [store.submit(submission()).job for _ in range(5)]
    claimed(store, jobs[0]).succeed(plain_result(submission(), solve_seconds=0.25))
    claimed(store, jobs[1]).fail(JobError("time_limit", "late"))
    claimed(store, jobs[2]).crash("was killed")
    claimed(store, jobs[2])
    families = text_string_to_metric_families(generate_latest(store.figures()).decode())
    found = {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}
    expected = {
        ("hopfront_queue_depth",): 2,
        ("hopfront_jobs_running",): 1,
        ("hopfront_workers",): 0,
        ("hopfront_jobs_submitted_total",): 5,
        ("hopfront_job_retries_total",): 1,
        ("hopfront_jobs_finished_total", "succeeded"): 1,
        ("hopfront_job_errors_total", "time_limit"): 1,
        ("hopfront_job_wait_seconds_count",): 3,
        ("hopfront_job_solve_seconds_bucket", "0.1"): 0,
        ("hopfront_job_solve_seconds_bucket", "1.0"): 1,
        ("hopfront_job_solve_seconds_sum",): 0.25,
    }
    assert {name: found[name] for name in expected} == expected


def test_waiters_are_woken_by_the_end_of_their_job(store, monkeypatch):
    monkeypatch.setattr(waiting, "_RECHECK_SECONDS", 600)
    cancelled, deleted, untouched = (store.submit(submission()).job for _ in range(3))

    async def scenario():
        waiter = waiting.JobWaiter(store)
        waits = [asyncio.create_task(waiter.wait(OWNER, job.id, 600)) for job in (cancelled, deleted)]
        assert (await waiter.wait(OWNER, untouched.id, 0.2)).status == "queued"
        store.cancel(OWNER, cancelled.id)
        store.delete(OWNER, deleted.id)
        assert (await waits[0]).status == "cancelled"
        with pytest.raises(UnknownJobError):
            await waits[1]
        await waiter.close()

    asyncio.run(asyncio.wait_for(scenario(), 20))
