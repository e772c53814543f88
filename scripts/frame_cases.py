"""DataFrame programs with Apache Spark's answers. Run as a script, it asks Spark and records them.

scripts/python scripts/frame_cases.py [--remote URL] tests/frames/NAME.txt...

In a file, a line that starts with `>>> ` is a statement, which lines that start with `... ` continue. The lines after
it are its answer. A DataFrame's rows are compared in order, unless it is wrapped in `bag`.
"""

from __future__ import annotations

import argparse
import contextlib
import datetime
import decimal
import gc
import io
import logging
import os
import re
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import local_spark
import pandas  # type: ignore[import-untyped]
import pyarrow  # type: ignore[import-untyped]
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, Observation, Row, SparkSession, Window, functions, types

# What the answers depend on, besides the statements.
CONF = {"spark.master": "local[2]", "spark.sql.shuffle.partitions": "1"}
CASE = re.compile(r"^(>>> .*\n(?:\.\.\. .*\n)*)((?:(?!>>> |#).+\n)*)", re.MULTILINE)


def shown(frame: DataFrame, is_ordered: bool = True) -> str:
    columns = [f"{field.name}: {field.dataType.simpleString()}{'!' * (not field.nullable)}" for field in frame.schema]
    rows = [repr(tuple(row)) for row in frame.collect()]
    return "\n".join(["| " + " | ".join(columns), *(rows if is_ordered else sorted(rows))])


def names_for(spark: SparkSession, folder: str) -> dict[str, Any]:
    modules = {"F": functions, "T": types, "pd": pandas, "pa": pyarrow, "dt": datetime, "os": os}
    classes = {"Row": Row, "Window": Window, "Observation": Observation, "D": decimal.Decimal}
    return modules | classes | {"spark": spark, "tmp": folder, "bag": lambda frame: print(shown(frame, False))}


def answer(statement: str, names: dict[str, Any]) -> str:
    code, printed = re.sub(r"(?m)^(>>>|\.\.\.) ", "", statement), io.StringIO()
    try:
        with contextlib.redirect_stdout(printed):
            try:
                program = compile(code, "case", "eval")
            except SyntaxError:
                program = compile(code, "case", "exec")
            value = eval(program, names)
            if value is not None:
                print(shown(value) if isinstance(value, DataFrame) else repr(value))
    except PySparkException as error:
        condition = (error.getCondition() or "").split(".")[0]
        return f"{type(error).__name__} {'' if condition.startswith('_LEGACY') else condition}".strip() + "\n"
    return "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines() if line.strip())


def agrees(recorded: str, given: str) -> bool:
    """Where Spark names no class of error, any but `INTERNAL_ERROR` will do."""
    is_classless = bool(re.fullmatch(r"\w+Exception\n", recorded))
    return given == recorded or (is_classless and given.startswith(recorded[:-1]) and "INTERNAL_ERROR" not in given)


@contextlib.contextmanager
def session_at(url: str) -> Iterator[dict[str, Any]]:
    os.environ["TZ"] = "UTC"
    time.tzset()
    logging.disable(logging.CRITICAL)
    spark = SparkSession.builder.remote(url).getOrCreate()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        names = names_for(spark, folder)
        try:
            yield names
        finally:
            # A checkpoint that outlives its session makes the client call it, and try again for minutes.
            names.clear()
            gc.collect()
            spark.stop()


def differences(path: Path, url: str) -> list[str]:
    with session_at(url) as names:
        cases = [(case[1], case[2], answer(case[1], names)) for case in CASE.finditer(path.read_text())]
    assert cases, f"{path} has no statement"
    return [f"{code}Spark:\n{wanted}skep:\n{given}" for code, wanted, given in cases if not agrees(wanted, given)]


def record(path: Path, url: str) -> None:
    with session_at(url) as names:
        path.write_text(CASE.sub(lambda case: case[1] + answer(case[1], names), path.read_text()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--remote", help="a Spark Connect server that runs already")
    parser.add_argument("files", nargs="+", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as servers:
        url = arguments.remote or servers.enter_context(local_spark.connect_server(Path(folder), CONF))
        for path in arguments.files:
            record(path, url)


if __name__ == "__main__":
    main()
