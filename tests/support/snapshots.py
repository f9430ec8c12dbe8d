"""Whole stores as files, to prove that a later release opens what an earlier one stored.

`python -m tests.support.snapshots` writes the current format's file. That of a released format never changes.
"""

import base64
import json
import tempfile
from pathlib import Path

from redis import Redis

from tests.support.client import solved
from tests.support.markets import request_body
from tests.support.processes import Api, RedisServer, Worker
from worker.jobs.record import FORMAT

FOLDER = Path(__file__).parents[1] / "jobs" / "stored"
CENTURY = 36500 * 24 * 3600

_READ = {"string": ["GET"], "hash": ["HGETALL"], "list": ["LRANGE", 0, -1], "set": ["SMEMBERS"]}
_WRITE = {"string": "SET", "hash": "HSET", "list": "RPUSH", "set": "SADD", "zset": "ZADD"}


def restore(redis, snapshot):
    for command in snapshot["commands"]:
        redis.execute_command(*(word if isinstance(word, str) else base64.b64decode(*word) for word in command))


def _commands(redis):
    """Commands that rebuild the store. Bytes that are not text stand as a list of one base64 string."""
    for key in sorted(key for key in redis.scan_iter() if not key.startswith(b"rq:worker")):
        kind = redis.type(key).decode()
        if kind == "zset":
            words = [word for id, score in redis.zrange(key, 0, -1, withscores=True) for word in (b"%d" % score, id)]
        else:
            value = redis.execute_command(_READ[kind][0], key, *_READ[kind][1:])
            words = [value] if kind == "string" else sum(value.items(), ()) if kind == "hash" else value
        yield [_WRITE[kind], *map(_as_json, [key, *words])]


def _as_json(word):
    return word.decode() if word.isascii() and word.decode().isprintable() else [base64.b64encode(word).decode()]


def _body():
    names = ["AAA", "BBB", "CCC", "DDD", "Société", "FFF", "GGG", "HHH"]
    return request_body(len(names), seed=3, points=5) | {
        "assets": names,
        "reference": "month-end",
        "constraints": {
            "cardinality": {"min": 2, "max": 4},
            "min_weight": 0.05,
            "max_weight": {"CCC": 0.6},
            "must_hold": ["BBB"],
            "exclude": ["HHH"],
            "groups": [{"name": "banks", "assets": names[:3], "min_weight": 0.2, "max_weight": 0.7, "max_assets": 2}],
        },
        "rebalance": {"current_weights": {"AAA": 0.5, "DDD": 0.4}, "max_turnover": 0.6, "transaction_cost": 0.002},
        "benchmark": dict.fromkeys(names, 0.125),
    }


def _write_snapshot(folder):
    request = {"content": json.dumps(_body()), "headers": {"Content-Type": "application/json", "Idempotency-Key": "a"}}
    with (
        RedisServer(folder) as server,
        Api(folder / "api.log", redis_url=server.url, retention_seconds=CENTURY) as api,
        api.client() as client,
    ):
        succeeded = client.post("/v1/jobs", **request).raise_for_status().json()["id"]
        with Worker(folder / "worker.log", redis_url=server.url):
            solved(client, succeeded)
        paths = [f"/v1/jobs/{succeeded}{suffix}" for suffix in ("", "/frontier", "/portfolio?risk_aversion=0.7")]
        snapshot = {
            "request": request,
            "succeeded": succeeded,
            "queued": client.post("/v1/jobs", json=_body()).raise_for_status().json()["id"],
            "answers": {path: client.get(path).raise_for_status().json() for path in paths},
            "commands": list(_commands(Redis.from_url(server.url))),
        }
    with (FOLDER / f"format-{FORMAT}.json").open("x") as file:
        file.write(json.dumps(snapshot) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _write_snapshot(Path(scratch))
