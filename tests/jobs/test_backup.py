"""Backups of the embedded store: by the manual's commands as they are printed, and through Redis's own tools."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from redis import Redis

from tests.support.client import solved, submit
from tests.support.markets import request_body
from tests.support.processes import RedisServer, Serve, wait_until

MANUAL = Path(__file__).parents[2] / "docs" / "operations.md"


@pytest.mark.skipif(not shutil.which("redis-cli"), reason="needs redis-cli on the PATH")
def test_a_backup_of_a_running_service_is_a_data_folder(stack, service, launch, tmp_path):
    job_id = submit(service, request_body())
    before = solved(service, job_id)
    commands = re.search(r"## Backup.*?```sh\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    subprocess.run(["sh", "-ec", commands.replace("/var/lib/hopfront", str(stack.data_dir))], cwd=tmp_path, check=True)
    restored = Serve(tmp_path)
    (tmp_path / "backup").rename(restored.data_dir)
    with launch(restored).client() as client:
        assert solved(client, job_id) == before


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
