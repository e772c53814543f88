"""Times 20 common functions over 10 million rows on skep and on Apache Spark, and checks that their answers agree.

    scripts/python scripts/bench_functions.py SKEP_BINARY [ROWS]

Both read the same Parquet files. Each time is the best of three runs, so Spark's JVM is warm.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import local_spark
from skep_server import Server

RUNS = 3
TABLE = """
SELECT line, email, ts, CAST(ts AS DATE) AS day, CAST(ts AS STRING) AS written,
       to_json(named_struct('id', id, 'user', named_struct('email', email, 'age', h % 90), 'ok', h % 2 = 0)) AS doc,
       transform(sequence(0, h % 8), i -> int(pmod(hash(id, i), 20))) AS numbers
FROM (SELECT *, concat('User', h % 1000003, '@example', h % 97, '.com') AS email,
             concat_ws(' ', 'GET', '/shop/item/' || h % 99991, if(h % 20 = 0, 'Café', 'Store'), 200 + h % 5) AS line,
             timestamp_seconds(1500000000 + h % 250000000) AS ts
      FROM (SELECT id, int(pmod(xxhash64(id), 2000000000)) AS h FROM range(0, {rows}, 1, 4)))
"""
# Each is a number that depends on the whole result, so that neither engine can skip the work.
CALLS = {
    "upper": "octet_length(upper(line))",
    "substring": "octet_length(substring(line, 5, 20))",
    "concat_ws": "octet_length(concat_ws('-', email, line))",
    "replace": "octet_length(replace(line, 'item', 'article'))",
    "split": "size(split(line, ' '))",
    "regexp_extract": "octet_length(regexp_extract(email, '@([a-z]+\\\\d+)', 1))",
    "regexp_replace": "octet_length(regexp_replace(line, '\\\\d+', '#'))",
    "md5": "ascii(md5(email))",
    "date_format": "octet_length(date_format(ts, 'd MMMM yyyy HH:mm'))",
    "to_timestamp": "unix_seconds(to_timestamp(written, 'yyyy-MM-dd HH:mm:ss'))",
    "date_trunc": "unix_seconds(date_trunc('month', ts))",
    "add_months": "unix_date(add_months(day, 7))",
    "year": "year(ts)",
    "get_json_object": "octet_length(get_json_object(doc, '$.user.email'))",
    "from_json": "from_json(doc, 'id BIGINT, user STRUCT<email: STRING, age: INT>, ok BOOLEAN').user.age",
    "to_json": "octet_length(to_json(struct(email, day, numbers)))",
    "array_contains": "int(array_contains(numbers, 7))",
    "array_distinct": "size(array_distinct(numbers))",
    "sort_array": "sort_array(numbers)[0]",
    "transform": "transform(numbers, n -> n * 2 + 1)[0]",
}


def best(run: Callable[[str], Any], query: str) -> tuple[float, int]:
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        answer = int(run(query)[0][0])
        times.append(time.perf_counter() - start)
    return min(times), answer


def main() -> int:
    rows = int(sys.argv[2]) if len(sys.argv) > 2 else 10_000_000
    failures = 0
    with tempfile.TemporaryDirectory() as folder, Server(Path(sys.argv[1]), Path(folder)) as server:
        spark, data = local_spark.start(Path(folder), "6g"), f"{folder}/data"
        spark.sql(TABLE.format(rows=rows)).write.parquet(data)
        spark.read.parquet(data).createTempView("t")
        server.sql(f"CREATE TABLE t USING parquet LOCATION '{data}'")
        for name, call in CALLS.items():
            query = f"SELECT sum({call}) FROM t"
            ours, answer = best(server.sql, query)
            theirs, expected = best(lambda text: spark.sql(text).collect(), query)
            failures += answer != expected or ours > theirs
            agreement = "" if answer == expected else f", WRONG: {answer} for {expected}"
            print(f"{name}: {ours:.2f} s, Spark {theirs:.2f} s, ratio {ours / theirs:.2f}{agreement}", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
