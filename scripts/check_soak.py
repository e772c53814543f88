"""32 writers and 32 readers on two servers that share a PostgreSQL metastore: exact totals, and flat memory.

Run it under scripts/with-postgres.
"""

from __future__ import annotations

import argparse
import itertools
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from java_metastore import postgres_database
from skep_server import Client, Server

CLIENTS = 32
TABLES = 4
ROWS = 100
WINDOWS = 5
# The last window's memory may be this many times the second's. The first is still warming up.
MOST_GROWTH = 1.2


class Soak:
    def __init__(self, seconds: float) -> None:
        self.end = time.monotonic() + seconds
        self.appended = [0] * CLIENTS
        # Counted for each table: writers that count their own fall into step, and the files between compactions grow.
        self.table_appends = [itertools.count(1) for _ in range(TABLES)]
        self.conflicts = 0

    def goes_on(self) -> bool:
        return time.monotonic() < self.end

    def unless_in_conflict(self, client: Client, sql: str) -> bool:
        try:
            client.sql(sql)
        except RuntimeError as error:
            assert error.args[0]["class"] == "CONCURRENT_CHANGE", error
            self.conflicts += 1
            return False
        return True

    def write(self, client: Client, writer: int) -> int:
        """Appends must all land. Overwrites and compactions may lose a race."""
        table, count = f"log{writer % TABLES}", 0
        while self.goes_on():
            client.sql(f"INSERT INTO {table} SELECT {writer}, id % 2 FROM range({ROWS})")
            self.appended[writer] += 1
            turn = self.appended[writer] + writer
            if turn % 4 == 0:
                version = f"SELECT {turn * CLIENTS + writer}, id % 2 FROM range({ROWS})"
                count += self.unless_in_conflict(client, f"INSERT OVERWRITE state {version}")
            if next(self.table_appends[writer % TABLES]) % 16 == 0:
                count += self.unless_in_conflict(client, f"OPTIMIZE {table}")
        return count + self.appended[writer]

    def read(self, client: Client, writer: int) -> int:
        count = 0
        while self.goes_on():
            least = self.appended[writer]
            [[rows]] = client.sql(f"SELECT count(*) FROM log{writer % TABLES} WHERE n = {writer}")
            assert rows % ROWS == 0 and least <= rows // ROWS <= self.appended[writer] + 1, (rows, least)
            assert (found := client.sql("SELECT count(*), count(DISTINCT n) FROM state")) == [[ROWS, 1]], found
            count += 2
        return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--seconds", type=float, default=300, help="memory is judged only from 300 on")
    options = parser.parse_args()
    flags = ["--metastore", postgres_database("soak")]
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(options.binary, Path(folder), flags) as first,
        Server(options.binary, Path(folder), flags) as second,
        ThreadPoolExecutor(2 * CLIENTS) as pool,
    ):
        for table in ["state", *(f"log{number}" for number in range(TABLES))]:
            first.sql(f"CREATE TABLE {table} PARTITIONED BY (p) AS SELECT -1 AS n, id % 2 AS p FROM range({ROWS})")
        soak, servers = Soak(options.seconds), [first, second]
        # Each table has writers on both servers, and each writer's reader is on the other.
        writers = [pool.submit(soak.write, servers[n // TABLES % 2].new_client(), n) for n in range(CLIENTS)]
        readers = [pool.submit(soak.read, servers[1 - n // TABLES % 2].new_client(), n) for n in range(CLIENTS)]
        samples, waits, replaced = [], [], []
        while soak.goes_on():
            samples.append([server.memory_mb() for server in servers])
            start = time.monotonic()
            first.get("/health")
            waits.append(time.monotonic() - start)
            if len(samples) % 50 == 0:
                replaced.append(len(list(Path(folder).glob("warehouse/.skep/retired/*"))))
            time.sleep(0.1)
        writes, reads = (sum(client.result() for client in clients) for clients in (writers, readers))
        logs = " UNION ALL ".join(f"TABLE log{number}" for number in range(TABLES))
        totals = second.sql(f"SELECT count(*) FROM ({logs}) WHERE n >= 0 GROUP BY n ORDER BY n")
        assert totals == [[ROWS * count] for count in soak.appended], (totals, soak.appended)
    print(f"{writes} writes, {soak.conflicts} lost races, {reads} reads; {ROWS * sum(soak.appended)} rows, exactly.")
    print(f"/health: median {statistics.median(waits) * 1000:.0f} ms, longest {max(waits) * 1000:.0f} ms.")
    print(f"Replaced files that waited for their lease to end: at most {max(replaced, default=0)}.")
    size, growths = len(samples) // WINDOWS, []
    for memory in zip(*samples, strict=True):
        windows = [statistics.median(memory[at * size : (at + 1) * size]) for at in range(WINDOWS)]
        print("Memory in each fifth of the run:", ", ".join(f"{megabytes:.0f} MB" for megabytes in windows))
        growths.append(windows[-1] / windows[1])
    assert options.seconds < 300 or max(growths) <= MOST_GROWTH


if __name__ == "__main__":
    main()
