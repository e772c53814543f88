"""Times large statements at their full size and at a quarter of it. Linear growth is a ratio of 4, quadratic of 16."""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from skep_server import Server

MOST_RATIO = 8


def joined(count: int, item: str, separator: str = ", ") -> str:
    return separator.join(item.replace("@", str(at)) for at in range(count))


STATEMENTS: dict[str, tuple[int, Callable[[int], str]]] = {
    "IN values": (100_000, lambda n: f"SELECT count(*) FROM t WHERE id IN ({joined(n, '@')})"),
    "OR terms": (5000, lambda n: f"SELECT count(*) FROM t WHERE {joined(n, '(id = @ AND p = @)', ' OR ')}"),
    "UNION ALL branches": (500, lambda n: joined(n, "SELECT id FROM t WHERE id = @", " UNION ALL ")),
    "columns inserted": (2000, lambda n: f"INSERT OVERWRITE w{n} SELECT {joined(n, 'id + @')} FROM t"),
    "columns read": (2000, lambda n: f"SELECT * FROM w{n} WHERE c0 = 5"),
    "columns summed": (2000, lambda n: f"SELECT {joined(n, 'sum(c@)')} FROM w{n}"),
}


def best_time(server: Server, sql: str) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        server.sql(sql)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    ratios = []
    with tempfile.TemporaryDirectory() as folder, Server(parser.parse_args().binary, Path(folder)) as server:
        server.sql("CREATE TABLE t PARTITIONED BY (p) AS SELECT id, id % 4 AS p FROM range(1000)")
        for width in (500, 2000):
            server.sql(f"CREATE TABLE w{width} ({joined(width, 'c@ BIGINT')})")
        for name, (size, statement) in STATEMENTS.items():
            quarter, full = (best_time(server, statement(count)) for count in (size // 4, size))
            ratios.append(full / quarter)
            print(f"{size} {name}: {full:.2f} s, {ratios[-1]:.1f} times a quarter's")
    sys.exit(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    main()
