"""The manual's commands for a backup of a running service, run as they are printed."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.client import solved, submit
from tests.support.markets import request_body
from tests.support.processes import Serve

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
