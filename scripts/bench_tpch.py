"""Uploads TPC-H at scale 1, kills the server, starts it again, and checks all 22 answers against DuckDB's.

    scripts/python scripts/bench_tpch.py SKEP_BINARY

The binary's folder must also hold examples/tpch_data.
"""

from __future__ import annotations

import math
import subprocess
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
from skep_server import Server

MAX_UPLOAD_MB = 500
TABLES = ["lineitem", "orders", "customer", "part", "partsupp", "supplier", "nation", "region"]
TYPES_BY_SUFFIX = {
    ("key",): "BIGINT",
    ("linenumber", "size", "availqty", "shippriority"): "INT",
    ("quantity", "price", "discount", "tax", "acctbal", "supplycost"): "DECIMAL(15,2)",
    ("date",): "DATE",
    ("",): "STRING",
}


def column_types(csv: Path) -> dict[str, str]:
    with csv.open() as lines:
        names = lines.readline().strip().split(",")
    return {name: next(kind for ends, kind in TYPES_BY_SUFFIX.items() if name.endswith(ends)) for name in names}


def load(binary: Path, folder: Path, reference: duckdb.DuckDBPyConnection) -> float:
    """Gives the server's peak memory. DuckDB reads the CSV files itself, so that it checks the upload too."""
    with Server(binary, folder) as server:
        for table in TABLES:
            csv = folder / f"{table}.csv"
            types = column_types(csv)
            start = time.perf_counter()
            with csv.open("rb") as body:
                server.upload_csv(table, body, schema=", ".join(f"{name} {kind}" for name, kind in types.items()))
            elapsed, peak = time.perf_counter() - start, server.memory_mb(peak=True)
            print(f"{table}: {csv.stat().st_size / 2**20:.0f} MB uploaded in {elapsed:.1f} s, peak {peak:.0f} MB")
            reference.execute(f"CREATE TABLE {table} AS FROM read_csv(?, columns = {types})", [str(csv)])
        return peak


def same(ours: Any, theirs: Any) -> bool:
    """DuckDB divides decimals as doubles, so those results agree only to the scale of Spark's decimal."""
    if isinstance(theirs, float):
        scale = len(str(ours).partition(".")[2])
        return math.isclose(float(ours), theirs, rel_tol=1e-12, abs_tol=0.5 * 10**-scale)
    return Decimal(ours) == theirs if isinstance(theirs, Decimal) else str(ours) == str(theirs)


def check_queries(server: Server, folder: Path, reference: duckdb.DuckDBPyConnection) -> int:
    """Gives the number of right answers."""
    session = server.post("/v1/sessions", b"{}")["id"]
    right, total_ours, total_theirs = 0, 0.0, 0.0
    for script in sorted(folder.glob("q*.sql")):
        statements = script.read_text().split(";")
        query = len(statements) // 2
        start = time.perf_counter()
        ours = [server.sql(statement, session) for statement in statements][query]
        middle = time.perf_counter()
        theirs = [reference.execute(statement).fetchall() for statement in statements][query]
        total_ours, total_theirs = total_ours + middle - start, total_theirs + time.perf_counter() - middle
        pairs = (pair for rows in zip(ours, theirs, strict=False) for pair in zip(*rows, strict=True))
        is_right = len(ours) == len(theirs) > 0 and all(same(*pair) for pair in pairs)
        right += is_right
        print(f"{script.stem}: {len(ours)} rows in {middle - start:.2f} s, {'right' if is_right else 'WRONG'}")
    ratio = total_ours / total_theirs
    print(f"{right} of 22 right in {total_ours:.1f} s, {ratio:.1f} times DuckDB's time on its own tables in memory")
    return right


def main() -> int:
    binary = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as name, duckdb.connect() as reference:
        folder = Path(name)
        subprocess.run([binary.parent / "examples" / "tpch_data", folder], check=True)
        peak = load(binary, folder, reference)
        with Server(binary, folder) as restarted:
            right = check_queries(restarted, folder, reference)
    return int(right < 22 or peak >= MAX_UPLOAD_MB)


if __name__ == "__main__":
    sys.exit(main())
