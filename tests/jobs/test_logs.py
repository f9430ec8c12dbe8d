import json
import logging

import pytest

from worker.jobs.logs import JsonFormatter, TextFormatter, log_context


@pytest.fixture
def log(caplog):
    caplog.handler.setFormatter(JsonFormatter())
    return logging.getLogger("test")


def test_an_event_carries_the_ids_of_the_blocks_around_it(log, caplog):
    with log_context(request_id="r"), log_context(job_id="j"):
        log.warning("inside", extra={"attempt": 2})
    log.warning("outside")
    inside, outside = map(json.loads, caplog.text.splitlines())
    assert inside.items() >= {"message": "inside", "request_id": "r", "job_id": "j", "attempt": 2}.items()
    assert "job_id" not in outside


@pytest.mark.parametrize("formatter", [JsonFormatter, TextFormatter])
def test_an_event_is_one_line_and_omits_an_exceptions_message(log, caplog, formatter):
    caplog.handler.setFormatter(formatter())
    try:
        raise KeyError("SECRET_TICKER")
    except KeyError:
        log.exception("failed", extra={"path": "a\nb"})
    (line,) = caplog.text.splitlines()
    assert "KeyError" in line and "test_logs.py" in line
    assert "SECRET_TICKER" not in line
