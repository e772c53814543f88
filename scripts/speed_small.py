"""The speed benchmark's small queries: one key from one partition, by one client and by many."""

from __future__ import annotations

import random
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import speed_engines
from skep_server import Client, Server

DAYS, ROWS_A_DAY = 100, 10_000
CLIENTS, SECONDS = 32, 5


def lookup(draw: random.Random) -> tuple[str, list[str]]:
    """Another key each time, with its row."""
    key = draw.randrange(DAYS * ROWS_A_DAY)
    text = f"SELECT id, name, amount FROM events WHERE day = {key % DAYS} AND id = {key}"
    return text, [str(key), f"event {key}", str(key * 7 % 1000)]


def keep_asking(address: str, seed: int, start: float) -> tuple[list[float], int]:
    """Gives the time of each query, and the number of wrong answers."""
    client, draw, times, wrong = Client(address), random.Random(seed), [], 0
    time.sleep(max(0, start - time.time()))
    while time.time() < start + SECONDS:
        text, row = lookup(draw)
        before = time.perf_counter()
        rows = client.sql(text)
        times.append(time.perf_counter() - before)
        wrong += [list(map(str, found)) for found in rows] != [row]
    return times, wrong


def run(binary: Path, folder: Path) -> list[tuple[str, float, float]]:
    with Server(binary, folder) as server, speed_engines.peer("duckdb") as duckdb:
        columns = f"id, concat('event ', id) AS name, id * 7 % 1000 AS amount, CAST(id % {DAYS} AS INT) AS day"
        server.sql(f"CREATE TABLE events PARTITIONED BY (day) AS SELECT {columns} FROM range({DAYS * ROWS_A_DAY})")
        files = folder / "warehouse" / "events" / "*" / "*.parquet"
        duckdb.run(f"CREATE VIEW events AS FROM read_parquet('{files}', hive_partitioning = true)")
        draw = random.Random(0)
        theirs = statistics.median(duckdb.run(lookup(draw)[0])[1] for _ in range(500))
        print(f"DuckDB in its process: {theirs * 1000:.2f} ms")
        medians, rates, wrong = [], [], 0
        for clients in (1, CLIENTS):
            with ProcessPoolExecutor(clients) as pool:
                start = time.time() + 1
                runs = list(pool.map(keep_asking, [server.address] * clients, range(clients), [start] * clients))
            times = [seconds for own, _ in runs for seconds in own]
            medians.append(statistics.median(times))
            rates.append(len(times) / SECONDS)
            wrong += sum(own for _, own in runs)
            print(f"{clients} over HTTP: {medians[-1] * 1000:.2f} ms, {rates[-1]:.0f} queries a second")
        print(f"peak {server.memory_mb(peak=True):.0f} MB, against DuckDB's {duckdb.peak_mb():.0f} MB")
    return [
        ("small: one client's time over duckdb", medians[0] / theirs, 2),
        (f"small: one client's throughput over that of {CLIENTS}", rates[0] / rates[1], 1),
        ("small: wrong answers", wrong, 0),
    ]
