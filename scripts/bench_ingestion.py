"""Streams and JDBC beside Apache Spark: the same PySpark calls, on one engine after the other.

It needs the PostgreSQL server of `with-postgres`.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import random
import statistics
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import local_spark
from ingestion_cases import Place, lines
from java_metastore import postgres_database
from pyspark.sql import SparkSession
from skep_server import CONNECT, Server
from speed_engines import peak_mb

WARM_UP_FILES = 30
FILE_ROWS = 1000
READS = 3
# How many times as fast as Spark, and the most memory for the load.
TARGETS = {"committed, median ms": 5, "one connection, median s": 2, "a connection for each core, median s": 2}
MOST_MB = 500
TABLE = """CREATE TABLE orders AS SELECT n::int8 AS id, (n::int8 * 7919 % 100000)::int AS customer,
    (n % 99991 / 100.0)::numeric(12,2) AS price, n / 7.0::float8 AS weight, date '2020-01-01' + n % 2000 AS day,
    timestamptz '2020-01-01' + n * interval '1 second' AS placed, n % 3 = 0 AS is_paid,
    (ARRAY['new', 'sent', 'returned'])[1 + n % 3] AS state, md5(n::text) AS note FROM generate_series(1, {}) n"""
DIGEST = "SELECT count(*), sum(decimal(xxhash64(*) DIV 1000000000)) FROM orders"

Figures = dict[str, float]
Measure = Callable[[SparkSession, Place, int], Figures]


def latency(spark: SparkSession, place: Place, files: int) -> Figures:
    """From a file's rename until the table's folder has a file that readers take, and until a count has its rows."""
    (place.folder / "in").mkdir()
    stream = spark.readStream.schema("id BIGINT, kind STRING, tags ARRAY<STRING>").json(place / "in")
    query = stream.writeStream.toTable("events", checkpointLocation=place / "checkpoint")
    table, chance, committed, counted = place.folder / "warehouse/events", random.Random(0), [], []
    # Spark's readers go by its sink's log.
    log = table / "_spark_metadata"
    for number in range(WARM_UP_FILES + files):
        time.sleep(chance.uniform(0.1, 0.2))
        folder = log if log.exists() else table
        before = {name for name in os.listdir(folder) if name[0] not in "._"}
        place.arrive(f"{number}.json", lines(*range(FILE_ROWS)))
        start = time.perf_counter()
        while not any(
            name[0] not in "._" and name not in before for name in os.listdir(log if log.exists() else table)
        ):
            time.sleep(0.001)
        committed.append(time.perf_counter() - start)
        # Spark would answer from the listing that it has cached.
        spark.catalog.refreshTable("events")
        assert spark.table("events").count() == FILE_ROWS * (number + 1)
        counted.append(time.perf_counter() - start)
    query.stop()
    times = {"committed": committed[WARM_UP_FILES:], "counted": counted[WARM_UP_FILES:]}
    figures = {f"{name}, median ms": statistics.median(all) * 1000 for name, all in times.items()}
    return figures | {f"{name}, 95th ms": statistics.quantiles(all, n=20)[-1] * 1000 for name, all in times.items()}


def loading(spark: SparkSession, place: Place, rows: int) -> Figures:
    """Without a fetch size, Spark's driver would hold all rows in memory."""
    parts = {"partitionColumn": "id", "lowerBound": "0", "upperBound": str(rows), "numPartitions": str(os.cpu_count())}
    figures = {}
    for name, options in [("one connection", {}), ("a connection for each core", parts)]:
        times = []
        for _ in range(READS):
            start = time.perf_counter()
            source = spark.read.jdbc(place.url, "orders", properties={"fetchsize": "10000"} | options)
            source.write.mode("overwrite").saveAsTable("orders")
            times.append(time.perf_counter() - start)
        figures[f"{name}, median s"] = statistics.median(times)
    return figures


def measured(measure: Measure, spark: SparkSession, place: Place, size: int, pid: int) -> tuple[Figures, object]:
    figures = measure(spark, place, size) | {"peak MB": peak_mb(pid)}
    return figures, [tuple(row) for row in spark.sql(DIGEST if measure is loading else "SELECT 1").collect()]


def on_spark(measure: Measure, place: Place, size: int) -> tuple[Figures, object]:
    spark = local_spark.start(place.folder, memory="4g", conf=local_spark.with_postgres_driver())
    return measured(measure, spark, place, size, spark.sparkContext._gateway.proc.pid)  # type: ignore[union-attr]


def on_skep(binary: Path, measure: Measure, place: Place, size: int) -> tuple[Figures, object]:
    with Server(binary, place.folder, CONNECT) as server, SparkSession.builder.remote(server.connect).create() as spark:
        return measured(measure, spark, place, size, server.process.pid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--files", type=int, default=100, help="0 leaves out the stream")
    parser.add_argument("--rows", type=int, default=5_000_000, help="0 leaves out PostgreSQL")
    options = parser.parse_args()
    postgres = postgres_database(f"bench_{uuid.uuid4().hex}")
    Place(Path(), postgres).psql(TABLE.format(options.rows))
    Place(Path(), postgres).psql("VACUUM ANALYZE")
    missed = []
    for measure, size in (pair for pair in [(latency, options.files), (loading, options.rows)] if pair[1]):
        with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
            of_skep, our_rows = on_skep(options.binary, measure, Place(Path(ours), postgres), size)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                of_spark, their_rows = process.submit(on_spark, measure, Place(Path(theirs), postgres), size).result()
        assert our_rows == their_rows, (our_rows, their_rows)
        print(f"{measure.__name__:40}{'skep':>10}{'Spark':>10}{'ratio':>8}")
        for name, own in of_skep.items():
            print(f"  {name:38}{own:10.1f}{of_spark[name]:10.1f}{of_spark[name] / own:8.1f}", flush=True)
        missed += [name for name, own in of_skep.items() if of_spark[name] / own < TARGETS.get(name, 0)]
        missed += ["peak MB"] * (of_skep["peak MB"] > MOST_MB)
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
