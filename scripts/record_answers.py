"""Rewrites the `-->` lines of test scripts with Apache Spark's answers.

    scripts/python scripts/record_answers.py tests/sql/joins.sql ...

tests/integration/scripts.rs describes the format and replays it.
"""

from __future__ import annotations

import re
import shutil
import sys
import tempfile
from pathlib import Path

import local_spark
from pyspark.sql import SparkSession

ANSWER = "--> "
FILE = "--file "


def error_class(failure: Exception) -> str:
    """The last class in the message, which is that of the root cause."""
    classes = re.findall(r"(?:^|: )\[([A-Z][A-Z_]+)[A-Z_.]*\] ", str(failure), re.MULTILINE)
    return classes[-1] if classes else "any"


def answer(spark: SparkSession, sql: str, folder: Path) -> list[str]:
    try:
        frame = spark.sql(sql.replace("${DIR}", str(folder)))
        if not frame.columns:
            return []
        table = frame._show_string(1000, False).replace(str(folder), "${DIR}")  # type: ignore[operator]
    except Exception as failure:  # noqa: BLE001 - Spark's failures have no common type
        return [f"error {error_class(failure)}"]
    header, *rows = (re.sub(r" *\|", "|", line) for line in table.splitlines() if line.startswith("|"))
    types = ", ".join(field.dataType.simpleString() for field in frame.schema)
    return [types, header, *(rows if is_ordered(sql) else sorted(rows))]


def is_ordered(sql: str) -> bool:
    return sql.upper().startswith("DESC") or "ORDER BY" in sql.rpartition(")")[2]


def record(root: SparkSession, script: Path, folder: Path) -> None:
    spark = root.newSession()
    lines: list[str] = []
    statement: list[str] = []
    for line in script.read_text().splitlines():
        if line.startswith(ANSWER):
            continue
        lines.append(line)
        if line.startswith(FILE):
            name, _, content = line.removeprefix(FILE).partition(" ")
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.replace("\\n", "\n").replace("\\r", "\r").encode())
        elif line and not line.startswith("--"):
            statement.append(line)
            if line.endswith(";"):
                lines += [ANSWER + text for text in answer(spark, "\n".join(statement)[:-1], folder)]
                statement = []
    script.write_text("\n".join(lines) + "\n")
    for database in root.catalog.listDatabases():
        if database.name != "default":
            root.sql(f"DROP DATABASE {database.name} CASCADE")
    for table in root.sql("SHOW TABLES").collect():
        root.sql(f"DROP TABLE {table.tableName}")


def main() -> None:
    folder = Path(tempfile.mkdtemp()).resolve()
    try:
        spark = local_spark.start(folder)
        for script in sys.argv[1:]:
            record(spark, Path(script), folder)
        spark.stop()
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
