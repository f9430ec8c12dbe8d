"""The embedded store's files, as an operator uses them."""

import shutil
import subprocess

import pytest
from redis import Redis

from tests.support.client import solved, submit
from tests.support.markets import request_body
from tests.support.processes import RedisServer, wait_until


@pytest.mark.skipif(not shutil.which("redis-check-aof"), reason="needs Redis and its tools on the PATH")
def test_a_copy_passes_the_repair_tool_and_opens_in_redis(start_serve, start_api, launch, tmp_path):
    serve = start_serve()
    with serve.client() as client, Redis.from_url(serve.redis_url) as redis:
        job_ids = [submit(client, request_body())]
        solved(client, job_ids[0])
        redis.bgrewriteaof()
        wait_until(lambda: not redis.info("persistence")["aof_rewrite_in_progress"])
        job_ids.append(submit(client, request_body(seed=1)))
        results = [solved(client, job_id) for job_id in job_ids]
    assert serve.stop() == 0
    copy = shutil.copytree(serve.data_dir / "store" / "appendonlydir", tmp_path / "appendonlydir")
    check = subprocess.run(["redis-check-aof", copy / "appendonly.aof.manifest"], capture_output=True, text=True)
    assert check.returncode == 0, check.stdout
    with start_api(redis_url=launch(RedisServer(tmp_path)).url).client() as client:
        assert [solved(client, job_id) for job_id in job_ids] == results
