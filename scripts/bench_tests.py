"""Times 200 small PySpark tests, from the start of Python to the last result, on skep and on Apache Spark.

scripts/python scripts/bench_tests.py SKEP_BINARY

Each test creates a DataFrame, transforms it, collects and checks it, and saves it as a table.
"""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import local_spark
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from skep_server import CONNECT, Server

TESTS = 200
RUNS = 3
MIN_RATIO = 10

Rows = list[tuple[str, int]]
Case = tuple[DataFrame, Rows]


def filtered(frame: DataFrame, rows: Rows) -> Case:
    result = frame.filter(F.col("kilos") % 2 == 0).withColumn("kilos", F.col("kilos") * 3)
    return result, [(hive, kilos * 3) for hive, kilos in rows if kilos % 2 == 0]


def cleaned(frame: DataFrame, rows: Rows) -> Case:
    result = frame.select(F.upper(F.regexp_replace("hive", r"\d", "")).alias("hive"), "kilos")
    return result, [("HIVE", kilos) for _, kilos in rows]


def grouped(frame: DataFrame, rows: Rows) -> Case:
    totals = [(hive, sum(kilos for other, kilos in rows if other == hive)) for hive in dict(rows)]
    return frame.groupBy("hive").agg(F.sum("kilos").alias("kilos")), totals


def joined(frame: DataFrame, rows: Rows) -> Case:
    names = frame.sparkSession.createDataFrame([("hive0", "north")], ["hive", "name"])
    return frame.join(names, "hive").select("name", "kilos"), [("north", n) for hive, n in rows if hive == "hive0"]


def ranked(frame: DataFrame, rows: Rows) -> Case:
    place = F.row_number().over(Window.partitionBy("hive").orderBy(F.desc("kilos")))
    return frame.withColumn("place", place).filter("place = 1").drop("place"), list(dict(rows).items())


KINDS: list[Callable[[DataFrame, Rows], Case]] = [filtered, cleaned, grouped, joined, ranked]


def run_tests(spark: SparkSession) -> None:
    for number in range(TESTS):
        rows = [(f"hive{at % 3}", number + at) for at in range(10)]
        result, wanted = KINDS[number % len(KINDS)](spark.createDataFrame(rows, ["hive", "kilos"]), rows)
        assert sorted(map(tuple, result.collect())) == sorted(wanted), number
        result.write.saveAsTable(f"test_{number}")
    assert sorted(map(tuple, spark.table(f"test_{TESTS - 1}").collect())) == sorted(wanted)


def suite(engine: str, folder: Path) -> None:
    with ExitStack() as stack:
        if engine == "spark":
            run_tests(local_spark.start(folder))
        else:
            server = stack.enter_context(Server(Path(engine), folder, CONNECT))
            spark = SparkSession.builder.remote(server.connect).getOrCreate()
            stack.callback(spark.stop)
            run_tests(spark)
        print("passed", flush=True)


def seconds_of(engine: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [sys.executable, __file__, engine, folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as job:
            assert job.stdout
            verdict, elapsed = job.stdout.readline(), time.perf_counter() - start
            # The JVM holds the pipe, so this waits until it has stopped using the cores.
            job.stdout.read()
    assert verdict == "passed\n", f"the tests have failed on {engine}"
    return elapsed


def main() -> None:
    if len(sys.argv) == 3:
        return suite(sys.argv[1], Path(sys.argv[2]))
    runs = [(seconds_of(sys.argv[1]), seconds_of("spark")) for _ in range(RUNS)]
    skep, spark = (statistics.median(run[at] for run in runs) for at in range(2))
    print(f"{TESTS} tests, median of {RUNS}: skep {skep:.1f} s, Spark {spark:.1f} s, {spark / skep:.1f} times faster")
    sys.exit(spark / skep < MIN_RATIO)


if __name__ == "__main__":
    main()
