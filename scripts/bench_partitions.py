"""Times work on tables with many partitions, for skep and for PySpark with Hive support.

scripts/python scripts/bench_partitions.py SKEP_BINARY [POSTGRES_URL]
"""

from __future__ import annotations

import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import local_spark
from skep_server import Server

Run = Callable[[str], list[list[object]]]

ROWS_PER_PARTITION = 100
RUNS = 3
QUERY_RUNS = 31
MIN_RATIO = 10
MAX_GROWTH = 2
MAX_PEAK_MB = 1024
MAX_OPEN_FILES = 1023


def timed(run: Run, sql: str) -> float:
    start = time.perf_counter()
    run(sql)
    return time.perf_counter() - start


def create(run: Run, table: str, location: str = "") -> None:
    run(f"CREATE TABLE {table} (id BIGINT, label STRING, p INT) USING parquet PARTITIONED BY (p) {location}")


def time_insert(run: Run, table: str, partitions: int, rows_each: int = ROWS_PER_PARTITION) -> float:
    create(run, table)
    rows = f"SELECT id, concat('row ', id), id % {partitions} FROM range({partitions * rows_each})"
    elapsed = timed(run, f"INSERT INTO {table} {rows}")
    assert len(run(f"SHOW PARTITIONS {table}")) == partitions
    return elapsed


def time_repair(run: Run, table: str, folder: Path) -> float:
    create(run, table, f"LOCATION '{folder}'")
    elapsed = timed(run, f"MSCK REPAIR TABLE {table}")
    assert len(run(f"SHOW PARTITIONS {table}")) == 10_000
    return elapsed


def time_query(run: Run, table: str) -> float:
    """Each run reads another partition, so no cache has its files."""
    queries = [f"SELECT count(*), max(label) FROM {table} WHERE p = {p}" for p in range(QUERY_RUNS)]
    median = statistics.median(timed(run, query) for query in queries)
    assert run(queries[0])[0][0] == ROWS_PER_PARTITION
    return median


def measure(run: Run, lake: Path) -> dict[str, float]:
    return {
        "dynamic insert into 1,000 partitions": statistics.median(time_insert(run, f"t{n}", 1000) for n in range(RUNS)),
        "MSCK REPAIR of 10,000": statistics.median(time_repair(run, f"found{n}", lake) for n in range(RUNS)),
        "one-partition query of 10,000": time_query(run, "found0"),
    }


def main() -> int:
    flags = [f"--metastore={url}" for url in sys.argv[2:]]
    with tempfile.TemporaryDirectory() as skep_folder, tempfile.TemporaryDirectory() as spark_folder:
        lake = Path(skep_folder, "warehouse", "lake")
        with Server(Path(sys.argv[1]), Path(skep_folder), flags) as server:
            resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (MAX_OPEN_FILES, MAX_OPEN_FILES))
            time_insert(server.sql, "lake", 10_000)
            large = time_insert(server.sql, "large", 10_000, rows_each=5000)
            peak = server.memory_mb(peak=True)
            print(f"50 million rows into 10,000 partitions, under 1,024 open files: {large:.1f} s, {peak:.0f} MB")
            skep = measure(server.sql, lake)
            time_insert(server.sql, "huge", 100_000)
            few, many = time_query(server.sql, "t0"), time_query(server.sql, "huge")
            print(f"one-partition query: {few * 1000:.1f} ms of 1,000, {many * 1000:.1f} ms of 100,000", flush=True)
            session = local_spark.start(Path(spark_folder))
            spark = measure(lambda sql: [list(row) for row in session.sql(sql).collect()], lake)
            session.stop()
    for name, seconds in skep.items():
        print(f"{name}: skep {seconds:.4f} s, PySpark {spark[name]:.3f} s, {spark[name] / seconds:.0f} times faster")
    is_slow = any(spark[name] < MIN_RATIO * seconds for name, seconds in skep.items())
    return int(is_slow or many > MAX_GROWTH * few or peak >= MAX_PEAK_MB)


if __name__ == "__main__":
    sys.exit(main())
