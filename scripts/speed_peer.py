"""One peer of the speed benchmark, in a process of its own so that its memory can be measured.

It reads pickled statements, and answers each with its rows and the seconds that they took, or with an error.
"""

from __future__ import annotations

import os
import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Run = Callable[[str], list[Any]]


def duckdb_engine(_: Path) -> Run:
    import duckdb

    connection = duckdb.connect()
    connection.execute("SET enable_progress_bar = false")
    connection.execute("SET default_null_order = 'nulls_first_on_asc_last_on_desc'")
    return lambda text: connection.execute(text).fetchall()


def datafusion_engine(_: Path) -> Run:
    import datafusion

    context = datafusion.SessionContext()

    def run(text: str) -> list[Any]:
        batches = context.sql(text).collect()
        return [row for batch in batches for row in zip(*(column.to_pylist() for column in batch), strict=True)]

    return run


def sail_engine(_: Path) -> Run:
    from pysail.spark import SparkConnectServer
    from pyspark.sql import SparkSession

    server = SparkConnectServer("127.0.0.1")
    server.start()
    spark = SparkSession.builder.remote(f"sc://127.0.0.1:{server.listening_address[1]}").getOrCreate()
    # The server lives as long as this function does.
    return lambda text: [tuple(row) for row in spark.sql(text).collect() if server]


def spark_engine(folder: Path) -> Run:
    import local_spark

    spark = local_spark.start(folder, "8g")
    return lambda text: [tuple(row) for row in spark.sql(text).collect()]


ENGINES = {"duckdb": duckdb_engine, "datafusion": datafusion_engine, "sail": sail_engine, "spark": spark_engine}


def main() -> None:
    # Engines print, and must not do so among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    run = ENGINES[sys.argv[1]](Path.cwd())
    while True:
        text = pickle.load(sys.stdin.buffer)
        start = time.perf_counter()
        try:
            pickle.dump((run(text), time.perf_counter() - start), answers)
        except Exception as error:  # noqa: BLE001
            pickle.dump(str(error), answers)
        answers.flush()


if __name__ == "__main__":
    main()
