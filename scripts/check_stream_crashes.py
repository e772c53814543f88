"""Kills a server again and again while files arrive for its stream. Every row must be in the table once.

A second stream copies that table while it is being compacted, and must have every row once too.
"""

from __future__ import annotations

import argparse
import json
import logging
import random
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession
from skep_server import CONNECT, Server

ROWS = 5
LEASE_SECONDS = 4
PATIENCE_SECONDS = 300


def arrive(folder: Path, numbers: range, seconds: float) -> None:
    for number in numbers:
        rows = (json.dumps({"id": number * ROWS + row, "part": number % 3}) for row in range(ROWS))
        (folder / "draft").write_text("\n".join(rows))
        (folder / "draft").rename(folder / f"in/{number}.json")
        time.sleep(seconds / len(numbers))


def start_copy(server: Server, folder: Path) -> tuple[SparkSession, Any]:
    spark = SparkSession.builder.remote(server.connect).create()
    spark.client.set_retry_policies([])
    writer = spark.readStream.table("events").writeStream
    return spark, writer.toTable("copy", checkpointLocation=str(folder / "checkpoint"))


def compact(server: Server) -> None:
    with suppress(OSError, ValueError):
        server.new_client().sql("OPTIMIZE events")


def counts(server: Server, table: str) -> int:
    """Whole files only, and none twice."""
    [[rows, distinct, files]] = server.sql(
        f"SELECT count(*), count(DISTINCT id), count(DISTINCT id DIV {ROWS}) FROM {table}"
    )
    assert rows == distinct == files * ROWS, (table, rows, distinct, files)
    return int(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--files", type=int, default=10_000)
    parser.add_argument("--metastore", help="an empty PostgreSQL database; without it, SQLite")
    parser.add_argument("--seconds", type=float, default=0.5, help="the longest that a server runs for")
    options = parser.parse_args()
    flags = [
        "--conf",
        f"skep.storage.lease={LEASE_SECONDS}s",
        *["--metastore", options.metastore] * bool(options.metastore),
    ]
    logging.disable(logging.CRITICAL)
    # What the client sends to a dead server fails on threads of its own.
    threading.excepthook = lambda _: None
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        folder, chance, seen, cut_off = Path(name).resolve(), random.Random(0), set(), set()
        (folder / "in").mkdir()
        with Server(options.binary, folder, flags) as server:
            stream = {"name": "landing", "path": "in", "format": "json", "schema": "id BIGINT, part INT"}
            stream_to = {"table": "events", "partitionBy": ["part"], "options": {"maxFilesPerTrigger": 20}}
            server.post("/v1/streams", json.dumps(stream | stream_to).encode())
        for kill in range(options.kills):
            lifetime = chance.uniform(0.1, 1) * options.seconds
            with Server(options.binary, folder, [*CONNECT, *flags]) as victim:
                seen.add(victim.get("/v1/streams/landing")["batches"])
                spark, _ = start_copy(victim, folder)
                share = range(kill * options.files // options.kills, (kill + 1) * options.files // options.kills)
                work = [pool.submit(arrive, folder, share, lifetime)]
                time.sleep(lifetime * chance.uniform(0.5, 1))
                work += [pool.submit(compact, victim) for _ in range(kill % 4 == 0)]
                time.sleep(lifetime * chance.uniform(0, 0.2))
            cut_off |= {
                kill
                for _ in (folder / "warehouse").glob("*/.skep-staging-*")
                if _.stat().st_mtime > time.time() - lifetime
            }
            for one in work:
                one.result()
            with suppress(PySparkException):
                spark.stop()
        with Server(options.binary, folder, [*CONNECT, *flags]) as server:
            deadline = time.monotonic() + PATIENCE_SECONDS
            while counts(server, "events") < options.files * ROWS:
                assert time.monotonic() < deadline, server.get("/v1/streams/landing")
                time.sleep(0.2)
            spark, copy = start_copy(server, folder)
            copy.processAllAvailable()
            spark.stop()
            progress = server.get("/v1/streams/landing")
            assert counts(server, "events") == counts(server, "copy") == progress["rows"] == options.files * ROWS
        subprocess.run([options.binary.resolve(), "check", *flags], cwd=folder, check=True)
        assert len(seen) > options.kills // 4, "the servers were killed before they wrote"
        print(
            f"{options.kills} kills, {len(cut_off)} of them in a write, while {options.files} files arrived: "
            f"{progress['rows']} rows in {progress['batches']} batches, each once in the table and once in its copy."
        )


if __name__ == "__main__":
    main()
