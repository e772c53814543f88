"""Checks that Apache Spark and skep read each other's partitioned tables, with equal rows and types.

scripts/python scripts/check_spark_files.py SKEP_BINARY
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import local_spark
from skep_server import Server

Run = Callable[[str], list[tuple[object, ...]]]

COLUMNS = {
    "id": "id",
    "tiny": "CAST(id % 100 AS TINYINT)",
    "ratio": "if(id % 7 = 0, NULL, CAST(id / 8 AS FLOAT))",
    "price": "CAST(id * 1.25 AS DECIMAL(9,2))",
    "wide": "CAST(id AS DECIMAL(38,10))",
    "label": "concat('naïve 東京 ', id)",
    "raw": "CAST(CAST(id AS STRING) AS BINARY)",
    "day": "date_add(DATE'1400-01-01', CAST(id * 900 AS INT))",
    "at": "TIMESTAMP'1500-01-01 00:00:00.000001' + INTERVAL '3000 01' DAY TO HOUR * id",
    "wall": "TIMESTAMP_NTZ'2024-03-10 02:30:00'",
    "span": "INTERVAL 14 MONTHS",
    "nested": "named_struct('Tags', array(id, NULL), 'seen', map('k', array(TIMESTAMP'9999-12-31 23:59:59')))",
    "city": "array('a b', 'x/y=z', '50%', 'Zürich+', NULL)[CAST(id % 5 AS INT)]",
    "opened": "date_add(DATE'2024-02-28', CAST(id % 3 AS INT))",
}
ROWS = 1000
CREATE = (
    "CREATE TABLE written USING parquet PARTITIONED BY (city, opened) AS SELECT "
    + ", ".join(f"{value} AS `{name}`" for name, value in COLUMNS.items())
    + f" FROM range({ROWS})"
)
AS_TEXT = ", ".join(f"typeof(`{name}`), CAST(`{name}` AS STRING)" for name in COLUMNS)


def read_every_way(run: Run, folder: Path) -> list[list[tuple[object, ...]]]:
    run(f"CREATE TABLE found USING parquet LOCATION '{folder}'")
    run("MSCK REPAIR TABLE found")
    return [run(f"SELECT {AS_TEXT} FROM {source} ORDER BY id") for source in (f"parquet.`{folder}`", "found")]


def main() -> int:
    with tempfile.TemporaryDirectory() as spark_folder, tempfile.TemporaryDirectory() as skep_folder:
        spark = local_spark.start(Path(spark_folder))
        with Server(Path(sys.argv[1]), Path(skep_folder)) as server:

            def on_spark(sql: str) -> list[tuple[object, ...]]:
                return [tuple(row) for row in spark.sql(sql).collect()]

            def on_skep(sql: str) -> list[tuple[object, ...]]:
                return [tuple(row) for row in server.sql(sql)]

            on_spark(CREATE)
            on_skep(CREATE)
            expected = on_spark(f"SELECT {AS_TEXT} FROM written ORDER BY id")
            readings = {
                "Spark reads skep's folder": read_every_way(on_spark, Path(skep_folder, "warehouse", "written")),
                "skep reads Spark's folder": read_every_way(on_skep, Path(spark_folder, "warehouse", "written")),
            }
        spark.stop()
    verdicts = {name: len(expected) == ROWS and results == [expected] * 2 for name, results in readings.items()}
    for name, is_equal in verdicts.items():
        print(f"{name}, by path and as a table: {f'{ROWS} equal rows' if is_equal else 'DIFFERENT'}")
    return int(not all(verdicts.values()))


if __name__ == "__main__":
    sys.exit(main())
