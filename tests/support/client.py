"""The calls that a client makes."""

from tests.support.processes import wait_until

FINAL = ("succeeded", "failed", "cancelled")


def submit(client, body):
    answer = client.post("/v1/jobs", json=body)
    assert answer.status_code == 202, answer.text
    return answer.json()["id"]


def wait_for_job(client, job_id, statuses=FINAL, seconds=60):
    """Poll, through any outage of the store, until the job has one of these statuses."""

    def reached():
        answer = client.get(f"/v1/jobs/{job_id}")
        assert answer.status_code in (200, 503), answer.text
        return answer.status_code == 200 and answer.json()["status"] in statuses and answer.json()

    return wait_until(reached, seconds, f"job {job_id} to be {statuses}")


def solved(client, job_id):
    """What must be the same however often, and wherever, the job ran."""
    job = wait_for_job(client, job_id)
    assert job["status"] == "succeeded", job
    return repeatable_part(client.get(f"/v1/jobs/{job_id}/frontier").raise_for_status().json())


def repeatable_part(frontier):
    return {name: frontier[name] for name in ("assets", "portfolios", "segments", "standard_frontier")}
