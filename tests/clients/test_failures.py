"""A metastore that loses its connections or restarts, a disk that is full, and Thrift clients that do not belong."""

import os
import select
import shutil
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from java_metastore import connect
from skep_server import Server
from thrift.transport.TTransport import TTransportException
from waiting import eventually


class Cable:
    """Carries connections to PostgreSQL, and cuts one at a chosen message of the client's."""

    def __init__(self, url):
        self.target, self.listener = urlsplit(url), socket.create_server(("127.0.0.1", 0))
        port = self.listener.getsockname()[1]
        self.url = url.replace(f":{self.target.port}/", f":{port}/") + "?sslmode=disable"
        self.cuts_at, self.delivers, self.stays_down, self.is_down = None, True, False, False
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        while True:
            threading.Thread(target=self.carry, args=[self.listener.accept()[0]], daemon=True).start()

    def carry(self, client):
        with client, socket.create_connection((self.target.hostname, self.target.port)) as database:
            for end in (client, database):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([client, database], [], [])[0][0]
                try:
                    message = source.recv(1 << 16)
                except OSError:
                    return
                if not message or self.is_down:
                    return
                if source is client and self.cuts_at and self.cuts_at(message):
                    self.cuts_at, self.is_down = None, self.stays_down
                    if self.delivers:
                        database.sendall(message)
                        database.recv(1)
                    return
                (database if source is client else client).sendall(message)


def nth(count, wanted=b""):
    numbers = iter(range(1 << 30))
    return lambda message: wanted in message and next(numbers) == count


@pytest.mark.parametrize("delivers", [False, True])
def test_a_connection_lost_at_any_message_costs_nothing(start, postgres, delivers):
    cable = Cable(postgres[1])
    server, cable.delivers = start("--metastore", cable.url), delivers
    count = 0
    while cable.cuts_at is None:
        cable.cuts_at = nth(count)
        server.sql("CREATE TABLE t PARTITIONED BY (p) AS SELECT 1 AS n, 1 AS p")
        server.sql("INSERT INTO t VALUES (10, 1)")
        server.sql("ALTER TABLE t RENAME TO u")
        assert server.sql("SELECT sum(n) FROM u") == [[11]]
        server.sql("DROP TABLE u")
        count += 1 if count < 150 else 7
    assert count > 100


@pytest.mark.parametrize("delivers", [False, True])
def test_a_commit_in_doubt_says_so_and_is_safe_to_repeat(start, postgres, delivers):
    cable = Cable(postgres[1])
    server = start("--metastore", cable.url, "--conf", "skep.metastore.retryTime=1s")
    server.sql("CREATE TABLE t (n INT)")
    # The first transaction only records the staging folder.
    cable.cuts_at, cable.delivers, cable.stays_down = nth(1, b"COMMIT"), delivers, True
    with pytest.raises(RuntimeError, match="COMMIT_OUTCOME_UNKNOWN"):
        server.sql("INSERT INTO t VALUES (1)", key="k")
    server.connection.request("GET", "/health")
    with server.connection.getresponse() as health:
        assert (health.status, b"does not answer" in health.read()) == (503, True)
    cable.is_down = False
    assert server.sql("SELECT count(*) FROM t") == [[int(delivers)]]
    server.sql("INSERT INTO t VALUES (1)", key="k")
    assert server.sql("SELECT count(*) FROM t") == [[1]]


@pytest.mark.skipif("SKEP_TEST_POSTGRES_RESTART" not in os.environ, reason="the server is not the tests' own")
def test_restarts_of_postgres_are_ridden_out(start, postgres):
    server, is_done = start(*postgres), threading.Event()
    server.sql("CREATE TABLE t (writer INT)")

    def write(writer):
        client, count = server.new_client(), 0
        while not is_done.is_set():
            client.sql(f"INSERT INTO t VALUES ({writer})")
            count += 1
            assert client.sql(f"SELECT count(*) FROM t WHERE writer = {writer}") == [[count]]
        return count

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(write, writer) for writer in range(3)]
        try:
            for mode in ["fast", "immediate", "immediate"]:
                time.sleep(0.5)
                subprocess.run([os.environ["SKEP_TEST_POSTGRES_RESTART"], mode], check=True)
        finally:
            is_done.set()
        total = sum(writer.result() for writer in writers)
    assert server.sql("SELECT count(*) FROM t") == [[total]]
    assert connect(server.thrift).get_all_tables("default") == ["t"]


def test_a_full_disk_fails_writes_and_loses_nothing(binary, tmp_path):
    small = tmp_path / "on-a-small-disk"
    mount = 'mkdir warehouse && mount -t tmpfs -o size=8m none warehouse && exec "$@"'
    small.write_text(f"#!/bin/sh\nexec unshare --map-root-user --mount sh -c '{mount}' - {binary} \"$@\"\n")
    small.chmod(0o755)
    with Server(small, tmp_path, ["--conf", "skep.memory.limit=32m"]) as server:
        server.sql("CREATE TABLE t AS SELECT 'kept' AS s")
        large = "SELECT sha2(string(id), 256) AS s FROM range(500000)"
        for sql in [f"INSERT OVERWRITE t {large}", f"CREATE TABLE u AS {large}", f"{large} ORDER BY s"]:
            with pytest.raises(RuntimeError, match="FAILED_FILE_OPERATION.*No space left"):
                server.sql(sql)

        filler = tmp_path.joinpath("/proc", str(server.process.pid), "cwd/warehouse/filler")
        # The failed query's spill files go a moment after its answer.
        eventually(lambda: shutil.disk_usage(filler.parent).used <= 1 << 20)
        with pytest.raises(OSError, match="No space left"):
            filler.write_bytes(bytes(8 << 20))
        for sql in ["INSERT INTO t VALUES ('lost')", "DROP TABLE t"]:
            with pytest.raises(RuntimeError, match="full|No space left"):
                server.sql(sql)
        assert server.sql("TABLE t") == [["kept"]]
        filler.unlink()
        server.sql("INSERT INTO t VALUES ('new')")
        assert server.sql("SELECT s FROM t ORDER BY s") == [["kept"], ["new"]]


def test_thrift_lets_in_only_the_listed_clients(start):
    assert connect(start("--thrift-allow", "127.0.0.2,127.0.0.0/31").thrift).get_all_databases() == ["default"]
    with pytest.raises((TTransportException, ConnectionError)):
        connect(start("--thrift-allow", "127.0.0.2").thrift).get_all_databases()


def test_thrift_touches_no_file_outside_the_allowed_roots(start, tmp_path):
    server = start()
    server.sql(f"CREATE DATABASE far LOCATION '{tmp_path}/far'")
    server.sql("CREATE TABLE far.t AS SELECT 1 AS a")
    client = connect(start("--allow-path", str(tmp_path / "near")).thrift)
    with pytest.raises(Exception, match="--allow-path"):
        client.drop_table("far", "t", True)
    assert server.sql("TABLE far.t") == [[1]]
