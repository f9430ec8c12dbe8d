import pytest

from service import example
from tests.front.support import KEY
from tests.support.processes import Api, RedisServer


@pytest.fixture(scope="session")
def locked(tmp_path_factory):
    """An API that needs `KEY`. It has no worker, so its jobs stay queued."""
    if not RedisServer.is_installed():
        pytest.skip("needs redis-server on the PATH")
    folder = tmp_path_factory.mktemp("locked")
    with RedisServer(folder) as store, Api(folder / "api.log", redis_url=store.url, api_keys=f"desk:{KEY}") as api:
        yield api


@pytest.fixture
def keyholder(locked):
    with locked.client(KEY) as client:
        yield client


@pytest.fixture
def prices(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_bytes(example.prices_csv())
    return path
