"""The engines of the speed benchmark, each over the files of one skep warehouse."""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from skep_server import Server, resident_mb

SCRIPTS = Path(__file__).resolve().parent
PEERS = os.environ | {"PACKAGES": "-peers", "RUST_LOG": "off", "TZ": "UTC", "PYTHONWARNINGS": "ignore"}
Rows = list[Any]

# For each peer: its engine, and how it comes to know a table.
TABLES = {
    "duckdb": ("duckdb", "CREATE VIEW {0} AS FROM read_parquet('{1}/*.parquet')"),
    "duckdb-tables": ("duckdb", "CREATE TABLE {0} AS FROM read_parquet('{1}/*.parquet')"),
    "datafusion": ("datafusion", "CREATE EXTERNAL TABLE {0} STORED AS PARQUET LOCATION '{1}/'"),
    "sail": ("sail", "CREATE TABLE {0} USING parquet LOCATION '{1}'"),
    "spark": ("spark", "CREATE TEMPORARY VIEW {0} USING parquet OPTIONS (path '{1}')"),
}
SETTINGS = {
    "skep": [],
    "skep-no-cache": ["skep.cache.size=0"],
    "skep-2g": ["skep.cache.size=0", "skep.memory.limit=2g"],
}


@dataclass
class Engine:
    """`run` gives a statement's rows and seconds, or raises a `RuntimeError`."""

    run: Callable[[str], tuple[Rows, float]]
    pid: int

    def peak_mb(self) -> float:
        return peak_mb(self.pid)


def peak_mb(pid: int) -> float:
    """Of a process and those that it has started."""
    children = []
    # A thread or a child may end meanwhile. Until a child is reaped, its report has no line on memory.
    gone = suppress(FileNotFoundError, ProcessLookupError, IndexError)
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with gone:
            children += (thread / "children").read_text().split()
    total = resident_mb(pid, peak=True)
    for child in children:
        with gone:
            total += peak_mb(int(child))
    return total


def engine_of(server: Server) -> Engine:
    session = server.open_session()

    def run(text: str) -> tuple[Rows, float]:
        start = time.perf_counter()
        return server.sql(text, session), time.perf_counter() - start

    return Engine(run, server.process.pid)


@contextmanager
def skep(binary: Path, folder: Path, name: str = "skep") -> Iterator[Engine]:
    with Server(binary, folder, [word for setting in SETTINGS[name] for word in ("--conf", setting)]) as server:
        yield engine_of(server)


@contextmanager
def peer(kind: str) -> Iterator[Engine]:
    """Sail needs another PySpark than the reference, so it and DataFusion have packages of their own."""
    environment = PEERS if kind in ("datafusion", "sail") else PEERS | {"PACKAGES": ""}
    command: list[str | Path] = [SCRIPTS / "python", SCRIPTS / "speed_peer.py", kind]
    with tempfile.TemporaryDirectory() as folder:
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, cwd=folder, env=environment, stdin=pipe, stdout=pipe, process_group=0)

        def run(text: str) -> tuple[Rows, float]:
            assert process.stdin and process.stdout
            try:
                process.stdin.write(pickle.dumps(text))
                process.stdin.flush()
                answer: tuple[Rows, float] | str = pickle.load(process.stdout)
            except (EOFError, BrokenPipeError) as error:
                raise RuntimeError(f"{kind} has died") from error
            if isinstance(answer, str):
                raise RuntimeError(answer)
            return answer

        try:
            yield Engine(run, process.pid)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@contextmanager
def with_tables(name: str, binary: Path, folder: Path) -> Iterator[Engine]:
    """A newly started engine that knows the tables of the warehouse in `folder`."""
    if name in SETTINGS:
        with skep(binary, folder, name) as engine:
            yield engine
        return
    kind, definition = TABLES[name]
    with peer(kind) as engine:
        for table in (folder / "warehouse").glob("[!.]*"):
            engine.run(definition.format(table.name, table))
        yield engine
