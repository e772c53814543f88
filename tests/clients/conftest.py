"""Servers for the tests that use real clients: Hive's generated Thrift client, PyIceberg, Apache Spark and PySpark."""

import os
import sys
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest
from pyspark.sql import SparkSession

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "scripts"))

import java_metastore  # noqa: E402
from skep_server import CONNECT, THRIFT, Server  # noqa: E402


@pytest.fixture(scope="session")
def binary():
    return Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "debug/skep"


@pytest.fixture
def start(binary, tmp_path):
    """Starts a server whose warehouse is `warehouse`, in the test's folder or in one under it."""
    with ExitStack() as servers:

        def start(*flags, folder="."):
            (tmp_path / folder).mkdir(exist_ok=True)
            return servers.enter_context(Server(binary, tmp_path / folder, [*THRIFT, *flags]))

        yield start


@pytest.fixture
def postgres():
    return ["--metastore", java_metastore.postgres_database(f"clients_{uuid.uuid4().hex}")]


@pytest.fixture(params=["sqlite", "postgres", "in-memory"])
def server(request, start):
    if request.param == "postgres":
        return start(*request.getfixturevalue("postgres"))
    return start(*["--conf", "spark.sql.catalogImplementation=in-memory"] * (request.param == "in-memory"))


@pytest.fixture
def client(server):
    return java_metastore.connect(server.thrift)


@pytest.fixture
def warehouse(tmp_path):
    return tmp_path / "warehouse"


@pytest.fixture
def connect():
    sessions = []

    def connect(url):
        sessions.append(SparkSession.builder.remote(url).create())
        sessions[-1].client.set_retry_policies([])
        return sessions[-1]

    yield connect
    for session in sessions:
        session.stop()


@pytest.fixture
def skep(start):
    return start(*CONNECT)


@pytest.fixture
def spark(skep, connect):
    return connect(skep.connect)
