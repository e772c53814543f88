"""Kills a writing server again and again, while another one reads its tables.

Every read must be one whole version, no acknowledged write may be lost, a write that is repeated under its
Idempotency-Key must happen once, and in the end no file may be left that a table does not read.
"""

from __future__ import annotations

import argparse
import http.client
import itertools
import os
import random
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from skep_server import Client, Server

ROWS = 40
LEASE_SECONDS = 4


@dataclass
class Writer:
    """Its statements are numbered, and each leaves its number in the table."""

    name: str
    statements: Iterator[tuple[int, str]]
    acknowledged: int = 0
    count: int = 0
    unanswered: tuple[int, str] | None = None
    repeated: int = 0

    def write_one(self, client: Client) -> None:
        self.repeated += self.unanswered is not None
        self.unanswered = number, sql = self.unanswered or next(self.statements)
        client.sql(sql, key=f"{self.name} {self.count}")
        self.acknowledged, self.unanswered, self.count = number, None, self.count + 1

    def write_until_killed(self, client: Client) -> None:
        try:
            while True:
                self.write_one(client)
        except (OSError, http.client.HTTPException):
            pass


def rows(number: int, shift: int = 0) -> str:
    return f"SELECT {number} AS n, id % 4 + {shift} AS p FROM range({ROWS})"


def appends() -> Iterator[tuple[int, str]]:
    for number in itertools.count(1):
        yield number, f"INSERT INTO log {rows(number)}"
        if number % 5 == 0:
            yield number, "OPTIMIZE log"


def overwrites() -> Iterator[tuple[int, str]]:
    for number in itertools.count(1):
        yield number, f"INSERT OVERWRITE state {rows(number, number % 3)}"


def renames() -> Iterator[tuple[int, str]]:
    for number in itertools.count(1):
        yield number, f"CREATE TABLE draft PARTITIONED BY (p) AS {rows(number)}"
        yield number, "DROP TABLE IF EXISTS report"
        yield number, "ALTER TABLE draft RENAME TO report"


def read(client: Client, log: Writer, state: Writer) -> None:
    least_log, least_state = log.acknowledged, state.acknowledged
    [[count, batches, last]] = client.sql("SELECT count(*), count(DISTINCT n), max(n) FROM log")
    assert count == ROWS * batches and batches == last + 1 and last >= least_log, (count, batches, last, least_log)
    [[count, low, high]] = client.sql("SELECT count(*), min(n), max(n) FROM state")
    assert count == ROWS and low == high >= least_state, (count, low, high, least_state)
    try:
        assert (found := client.sql("SELECT count(*), count(DISTINCT n) FROM report")) == [[ROWS, 1]], found
    except RuntimeError as error:
        assert error.args[0]["class"] == "TABLE_OR_VIEW_NOT_FOUND", error


def strays(server: Server, warehouse: Path) -> set[str]:
    tables = [table for _, table, _ in server.sql("SHOW TABLES")]
    used = {path for table in tables for [path] in server.sql(f"SELECT DISTINCT _metadata.file_path FROM {table}")}
    # Unlike `rglob`, `os.walk` goes on when the server sweeps a folder away meanwhile.
    found = {
        f"file:{parent}/{name}"
        for parent, folders, files in os.walk(warehouse)
        for name in files + [folder for folder in folders if folder.startswith(".skep-")]
    }
    return {path for path in found - used if "metastore.db" not in path}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--metastore", help="an empty PostgreSQL database; without it, SQLite")
    parser.add_argument("--seconds", type=float, default=0.15, help="the longest that a server writes for")
    options = parser.parse_args()
    flags = ["--conf", f"skep.storage.lease={LEASE_SECONDS}s"] + ["--metastore", options.metastore] * bool(
        options.metastore
    )
    writers = log, state, _ = [Writer(kind.__name__, kind()) for kind in (appends, overwrites, renames)]
    with tempfile.TemporaryDirectory() as name, Server(options.binary, Path(name), flags) as reader:
        folder, is_done, chance = Path(name).resolve(), threading.Event(), random.Random(0)
        for table in ("log", "state"):
            reader.sql(f"CREATE TABLE {table} PARTITIONED BY (p) AS {rows(0)}")

        def read_on(client: Client) -> int:
            count = 0
            while not is_done.is_set():
                read(client, log, state)
                count += 1
            return count

        with ThreadPoolExecutor(len(writers) + 1) as pool:
            reading = pool.submit(read_on, reader.new_client())
            try:
                for _ in range(options.kills):
                    with Server(options.binary, folder, flags) as victim:
                        writing = [pool.submit(writer.write_until_killed, victim.new_client()) for writer in writers]
                        time.sleep(chance.uniform(0.1, 1) * options.seconds)
                    for one in writing + [reading] * reading.done():
                        one.result()
            finally:
                is_done.set()
        for writer in writers:
            writer.write_one(reader)
        read(reader, log, state)
        assert reader.sql("SELECT count(*) FROM log") == [[ROWS * (log.acknowledged + 1)]]
        deadline = time.monotonic() + 10 * LEASE_SECONDS
        while left := strays(reader, folder / "warehouse"):
            assert time.monotonic() < deadline, left
            time.sleep(0.5)
        subprocess.run([options.binary.resolve(), "check", *flags], cwd=folder, check=True)
        assert all(writer.count > 2 for writer in writers), "the servers were killed before they wrote"
        print(
            f"{options.kills} kills: {sum(writer.count for writer in writers)} writes acknowledged, "
            f"{sum(writer.repeated for writer in writers)} cut off and repeated, {3 * reading.result()} whole reads, "
            "no stray file."
        )


if __name__ == "__main__":
    main()
