"""Times process start -> saveAsTable -> SHOW TABLES on an empty folder, for skep and for PySpark with Hive support.

scripts/python scripts/bench_startup.py SKEP_BINARY
"""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from skep_server import Server

RUNS = 5
MIN_RATIO = 100
MAX_IDLE_MB = 100

SPARK_JOB = """
import pathlib, sys, local_spark
spark = local_spark.start(pathlib.Path(sys.argv[1]))
spark.range(10).write.saveAsTable("numbers")
print([row.tableName for row in spark.sql("SHOW TABLES").collect()], flush=True)
"""


def time_skep(binary: Path, folder: Path) -> float:
    start = time.perf_counter()
    with Server(binary, folder) as server:
        server.upload_csv("numbers", "\n".join(["id", *map(str, range(10))]).encode())
        tables = server.sql("SHOW TABLES")
        elapsed = time.perf_counter() - start
    assert tables == [["default", "numbers", False]], tables
    return elapsed


def time_spark(folder: Path) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-c", SPARK_JOB, str(folder)]
    with subprocess.Popen(command, cwd=Path(__file__).parent, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as job:
        assert job.stdout
        tables = job.stdout.readline()
        elapsed = time.perf_counter() - start
        # The JVM holds the pipe, so this waits until it has stopped using the cores.
        job.stdout.read()
    assert tables.strip() == b"['numbers']", tables
    return elapsed


def in_empty_folder(measure: Callable[[Path], float]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return measure(Path(folder))


def idle_memory(binary: Path, folder: Path) -> float:
    with Server(binary, folder) as server:
        server.sql("CREATE TABLE numbers AS SELECT id FROM range(10)")
        server.sql("SELECT sum(id) FROM numbers")
        time.sleep(2)
        return server.memory_mb()


def main() -> int:
    binary = Path(sys.argv[1])
    runs = [(in_empty_folder(lambda at: time_skep(binary, at)), in_empty_folder(time_spark)) for _ in range(RUNS)]
    skep, spark = (statistics.median(times) for times in zip(*runs, strict=True))
    idle = in_empty_folder(lambda at: idle_memory(binary, at))
    print(f"median of {RUNS}: skep {skep * 1000:.0f} ms, PySpark {spark:.1f} s, {spark / skep:.0f} times faster")
    print(f"idle server: {idle:.0f} MB")
    return int(spark / skep < MIN_RATIO or idle >= MAX_IDLE_MB)


if __name__ == "__main__":
    sys.exit(main())
