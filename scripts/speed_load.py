"""The speed benchmark's load: TPC-H's `lineitem` at scale 1, from one CSV file to a table."""

from __future__ import annotations

import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import speed_engines
import speed_suites
from skep_server import Server

RUNS = 3
MAX_PEAK_MB = 500
TYPES_BY_SUFFIX = {
    ("key",): "BIGINT",
    ("linenumber",): "INT",
    ("quantity", "price", "discount", "tax"): "DECIMAL(15,2)",
    ("date",): "DATE",
    ("",): "STRING",
}


def column_types(csv: Path) -> dict[str, str]:
    with csv.open() as lines:
        names = lines.readline().strip().split(",")
    return {name: next(kind for ends, kind in TYPES_BY_SUFFIX.items() if name.endswith(ends)) for name in names}


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def run(binary: Path, folder: Path) -> list[tuple[str, float, float]]:
    speed_suites.generate("tpch", "csv", 1, folder, "--tables", "lineitem")
    csv, copy = folder / "lineitem.csv", folder / "copy.parquet"
    types = column_types(csv)
    schema = ", ".join(f"{name} {kind}" for name, kind in types.items())
    targets: list[tuple[str, float, float]] = []
    with Server(binary, folder) as server, speed_engines.peer("duckdb") as duckdb:

        def upload(**parameters: str) -> None:
            with csv.open("rb") as body:
                server.upload_csv("loaded", body, mode="overwrite", **parameters)

        def select() -> None:
            server.sql(f"CREATE TABLE source ({schema}) USING csv OPTIONS (header true) LOCATION '{csv}'")
            server.sql("INSERT OVERWRITE loaded SELECT * FROM source")
            server.sql("DROP TABLE source")

        def command() -> None:
            subprocess.run(
                [binary.resolve(), "load", csv, "loaded", "--mode=overwrite"],
                cwd=folder,
                check=True,
                capture_output=True,
            )

        typed = f"read_csv('{csv}', header = true, columns = {types})"
        ways: list[tuple[str, Callable[[], object], str]] = [
            ("skep load, which finds the types", command, f"read_csv('{csv}')"),
            ("an upload that finds the types", upload, f"read_csv('{csv}')"),
            ("an upload with a schema", lambda: upload(schema=schema), typed),
            ("INSERT from a CSV table", select, typed),
        ]
        for name, load, source in ways:
            statement = f"COPY (FROM {source}) TO '{copy}'"
            turns = [(seconds_of(load), duckdb.run(statement)[1]) for _ in range(RUNS)]
            ours, theirs = map(statistics.median, zip(*turns, strict=True))
            files = [copy, folder / "warehouse" / "loaded" / "*.parquet"]
            texts = "concat_ws('|', *COLUMNS(*))"
            digests = [duckdb.run(f"SELECT count(*), sum(hash({texts})) FROM '{file}'")[0] for file in files]
            print(f"{name}: {ours:.2f} s, against DuckDB's {theirs:.2f} s")
            targets.append((f"load: {name} over duckdb", ours / theirs, 1))
            targets.append((f"load: {name}, wrong tables", digests[0] != digests[1], 0))
        print(f"peak {server.memory_mb(peak=True):.0f} MB, against DuckDB's {duckdb.peak_mb():.0f} MB")
        return [*targets, ("load: peak MB", server.memory_mb(peak=True), MAX_PEAK_MB)]
