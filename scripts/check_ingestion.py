"""Runs the programs of `ingestion_cases.py` on Apache Spark and on skep, and compares all that they yield.

It needs the PostgreSQL server of `with-postgres`.
"""

from __future__ import annotations

import argparse
import faulthandler
import itertools
import multiprocessing
import os
import sys
import tempfile
import time
import uuid
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import ingestion_cases
import local_spark
from java_metastore import postgres_database
from pyspark import cloudpickle
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from skep_server import CONNECT, Server

HANG_SECONDS = 600


def comparable(result: Any) -> Any:
    """A table is its columns, each with its type and its values as text."""
    if not isinstance(result, DataFrame):
        return [result]
    texts = result.select([F.col(f"`{name}`").cast("string") for name in result.columns]).collect()
    rows = sorted(map(tuple, texts), key=str)
    return [(column, [row[at] for row in rows]) for at, column in enumerate(result.dtypes)]


def results(spark: SparkSession, folder: Path, pattern: str) -> dict[str, list[Any]]:
    # The engines' Python workers cannot import it.
    cloudpickle.register_pickle_by_value(ingestion_cases)  # type: ignore[no-untyped-call]
    found = {}
    for case in (case for case in ingestion_cases.CASES if pattern in case.__name__):
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        (own := folder / case.__name__).mkdir()
        place = ingestion_cases.Place(own, postgres_database(f"ingestion_{uuid.uuid4().hex}"))
        found[case.__name__] = [comparable(result) for result in case(spark, place)]
    faulthandler.cancel_dump_traceback_later()
    return found


def on_spark(folder: Path, pattern: str) -> dict[str, list[Any]]:
    return results(local_spark.start(folder, conf=local_spark.with_postgres_driver()), folder, pattern)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("pattern", nargs="?", default="")
    options = parser.parse_args()
    os.environ["TZ"] = "UTC"
    time.tzset()
    with (
        tempfile.TemporaryDirectory() as theirs,
        tempfile.TemporaryDirectory() as ours,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
        Server(options.binary, Path(ours), CONNECT) as server,
    ):
        reference = process.submit(on_spark, Path(theirs), options.pattern)
        with SparkSession.builder.remote(server.connect).create() as spark:
            found = results(spark, Path(ours), options.pattern)
        expected = reference.result()
    differences = 0
    for name, wanted in expected.items():
        for number, pair in enumerate(itertools.zip_longest(wanted, found[name], fillvalue=["nothing"])):
            for of_spark, of_skep in (parts for parts in itertools.zip_longest(*pair) if parts[0] != parts[1]):
                print(f"{name}, result {number}:\n  Spark: {of_spark}\n  skep:  {of_skep}")
                differences += 1
    print(f"{len(expected)} programs, {sum(map(len, expected.values()))} results, {differences} differences.")
    sys.exit(differences > 0 or not expected)


if __name__ == "__main__":
    main()
