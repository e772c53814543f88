"""Runs the examples in the installed PySpark's docstrings against skep, over Spark Connect.

scripts/python scripts/check_docstrings.py SKEP_BINARY [--min PERCENT] [-v] [NAME_PATTERN]

A docstring passes if all of its examples do. Those that need a JVM object or a stream are left out, by their text.
"""

from __future__ import annotations

import argparse
import contextlib
import doctest
import faulthandler
import gc
import importlib
import io
import logging
import os
import re
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession
from skep_server import CONNECT, Server

MODULES = "session catalog conf readwriter dataframe column group window udf".split()
MODULES.append("functions" if pyspark.__version__ < "4" else "functions.builtin")
NEEDS_JVM_OR_STREAM = re.compile(
    r"\bsc\.|[sS]parkContext|\.rdd\b|\._j\w+|registerJava|java_method|reflect\(|\.master\(|SparkConf\b"
    r"|readStream|writeStream|\.streams\b"
)
# As in PySpark's own runs of them, which also have four threads.
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE | doctest.IGNORE_EXCEPTION_DETAIL
SETTINGS = ("--conf", "spark.master=local[4]")
HANG_SECONDS = 300


def docstrings(module: str) -> Iterator[doctest.DocTest]:
    for test in doctest.DocTestFinder().find(importlib.import_module(f"pyspark.sql.{module}")):
        if any(not example.options.get(doctest.SKIP) for example in test.examples):
            yield test


def is_left_out(test: doctest.DocTest) -> bool:
    run = (example.source for example in test.examples if not example.options.get(doctest.SKIP))
    return any(map(NEEDS_JVM_OR_STREAM.search, run))


def failures(test: doctest.DocTest, url: str) -> str:
    """Each gets a session of its own, and leaves no table behind."""
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    spark, report = SparkSession.builder.remote(url).getOrCreate(), io.StringIO()
    test.globs["spark"] = spark
    doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(test, out=report.write)
    spark = SparkSession.builder.remote(url).getOrCreate()
    for table in spark.catalog.listTables("default"):
        spark.sql(f"DROP TABLE `{table.name}`")
    spark.stop()
    gc.collect(0)
    return report.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--min", type=float, default=85.0)
    parser.add_argument("-v", "--verbose", action="store_true")
    arguments = parser.parse_args()
    os.environ["TZ"] = "UTC"
    time.tzset()
    # PySpark 3.5 deadlocks if an old session is collected on one of its own threads, so only this one collects.
    gc.disable()
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    total: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, Server(arguments.binary, Path(folder), CONNECT + SETTINGS) as server:
        # Some examples make sessions of their own, and some write to the working folder.
        os.environ["SPARK_REMOTE"] = server.connect
        with contextlib.chdir(folder):
            for module in MODULES:
                counts: Counter[str] = Counter()
                for test in (test for test in docstrings(module) if re.search(arguments.pattern, test.name)):
                    report = "" if is_left_out(test) else failures(test, server.connect)
                    counts["left out" if is_left_out(test) else "failed" if report else "passed"] += 1
                    if report and arguments.verbose:
                        print(report)
                print(f"{module:18} {counts['passed']:4} of {counts['passed'] + counts['failed']}")
                total += counts
    percent = 100 * total["passed"] / (total["passed"] + total["failed"])
    print(f"{total['passed']} passed, {total['failed']} do not: {percent:.1f}%. {total['left out']} are left out.")
    sys.exit(percent < arguments.min)


if __name__ == "__main__":
    main()
