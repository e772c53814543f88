"""A sort, an aggregation and a join over five times the memory limit, each on a new server.

The answers must be right, and the process must stay under twice the limit. Meanwhile /health and a catalog call are
timed.
"""

from __future__ import annotations

import argparse
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from skep_server import Client, Server

ID_BYTES = 8
# A prime, so that multiplying by it shuffles the row numbers.
SHUFFLE = 1_000_003


def queries(rows: int) -> dict[str, tuple[str, list[int]]]:
    """`s` is a unique key that starts with a row's place in the order of `s`."""
    ranked = "SELECT s, id, row_number() OVER (ORDER BY s) - 1 AS n FROM t"
    total = rows * (rows - 1) // 2
    return {
        "sort": (f"SELECT count_if(n = left(s, 12) AND n = id * {SHUFFLE} % {rows}) FROM ({ranked})", [rows]),
        "aggregation": (
            "SELECT count(*), max(n), sum(m) FROM (SELECT count(*) AS n, max(id) AS m FROM t GROUP BY s)",
            [rows, 1, total],
        ),
        "join": ("SELECT count_if(a.id = b.id), sum(a.id) FROM t a JOIN t b ON a.s = b.s", [rows, total]),
    }


def wait_for(client: Client, path: str) -> float:
    start = time.monotonic()
    client.get(path)
    return 1000 * (time.monotonic() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--megabytes", type=int, default=512, help="the limit")
    parser.add_argument("--row-bytes", type=int, default=128)
    options = parser.parse_args()
    rows = 5 * (options.megabytes << 20) // options.row_bytes + 1
    flags = ["--conf", f"skep.memory.limit={options.megabytes}m"]
    peaks = []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
        with Server(options.binary, Path(folder), flags) as server:
            key = f"rpad(lpad(id * {SHUFFLE} % {rows}, 12, '0'), {options.row_bytes - ID_BYTES}, hex(xxhash64(id)))"
            server.sql(f"CREATE TABLE t AS SELECT id, {key} AS s FROM range({rows})")
            print(f"{rows} rows, {rows * options.row_bytes >> 20} MB.")
        for name, (sql, expected) in queries(rows).items():
            with Server(options.binary, Path(folder), flags) as server:
                start, running, waits = time.monotonic(), pool.submit(server.new_client().sql, sql), []
                while not running.done():
                    waits += [wait_for(server, "/health"), wait_for(server, "/v1/databases/default/tables/t")]
                    time.sleep(0.05)
                assert running.result() == [expected], (name, running.result(), expected)
                peaks.append(server.memory_mb(peak=True))
                print(
                    f"{name}: right, {time.monotonic() - start:.0f} s, peak {peaks[-1]:.0f} MB; "
                    f"other calls: median {statistics.median(waits):.1f} ms, longest {max(waits):.0f} ms."
                )
    assert max(peaks) < 2 * options.megabytes


if __name__ == "__main__":
    main()
