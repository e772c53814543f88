"""Runs random stacks of operators in four ways, and prints each whose answers differ.

    scripts/python scripts/check_optimizer.py SKEP_BINARY [--seed N] [--queries N] [--first N]

skep answers with its usual plan, without rewrites, and with the plan that spills. DuckDB answers too. Any difference is
put to Apache Spark. The exit status is 1 if one of skep's answers is not Spark's, or is an error.
"""

from __future__ import annotations

import argparse
import random
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import duckdb
import local_spark
from py4j.protocol import Py4JJavaError  # type: ignore[import-untyped]
from pyspark.errors import PySparkException
from query_stacks import Relation, Stacks
from skep_server import Server
from stack_tables import LARGE, SMALL, contents

SKEP_MODES = {
    "optimized": "skep.sql.rewrites=true",
    "without rewrites": "skep.sql.rewrites=false",
    "spilling": "skep.sql.preferSpilling=true",
}
# A fault may make a query run away. The catalog has no part in a plan, and the one in memory answers soonest.
SETTINGS = ["skep.memory.limit=2g", "skep.queries.timeout=60s", "spark.sql.catalogImplementation=in-memory"]
SERVER_FLAGS = [f"--conf={setting}" for setting in SETTINGS]
QUERIES_PER_REPORT = 5_000
FAILURES = ["wrong answer", "internal error", "only skep fails"]

# The rows, or an error's text.
Answer = list[tuple[Any, ...]] | str


def in_comparable_order(rows: Iterable[Sequence[Any]], query: Relation) -> Answer:
    cells = [tuple(row) for row in rows]
    return cells if query.is_ordered else sorted(cells, key=lambda row: [(cell is None, cell) for cell in row])


class Engines:
    def __init__(self, server: Server, folder: Path, seed: int) -> None:
        self.server = server
        self.folder = folder
        self.seed = seed
        self.duckdb = duckdb.connect(config={"threads": 1, "memory_limit": "2GB"})
        for table in SMALL + LARGE:
            server.sql(f"CREATE TABLE {table.name} {table.layout} AS {contents(table, seed)}")
            self.duckdb.execute(f"CREATE TABLE {table.name} AS {contents(table, seed)}")
        self.sessions = {mode: server.open_session() for mode in SKEP_MODES}
        for mode, setting in SKEP_MODES.items():
            server.sql(f"SET {setting}", self.sessions[mode])

    @cached_property
    def spark(self) -> Callable[[str], Iterable[Sequence[Any]]]:
        """It takes long to start, and most runs need none."""
        session = local_spark.start(self.folder / "spark")
        for table in SMALL + LARGE:
            path = str(self.folder / "spark" / table.name)
            session.sql(contents(table, self.seed)).write.parquet(path)
            session.read.parquet(path).createTempView(table.name)
        return lambda sql: session.sql(sql).collect()

    def of_skep(self, query: Relation) -> dict[str, Answer]:
        answers: dict[str, Answer] = {}
        for mode, session in self.sessions.items():
            try:
                answers[mode] = in_comparable_order(self.server.sql(query.sql, session), query)
            except RuntimeError as refusal:
                answers[mode] = "[{class}] {message}".format(**refusal.args[0])
        return answers

    def of_duckdb(self, query: Relation) -> Answer:
        try:
            return in_comparable_order(self.duckdb.execute(query.sql).fetchall(), query)
        except duckdb.Error as failure:
            return str(failure)

    def of_spark(self, query: Relation) -> Answer:
        ask = self.spark
        try:
            return in_comparable_order(ask(query.sql), query)
        except (PySparkException, Py4JJavaError) as failure:
            return " ".join(str(failure).split())

    def agree(self, query: Relation, for_duckdb: Relation) -> bool:
        expected = self.of_duckdb(for_duckdb)
        return all(answer == expected for answer in self.of_skep(query).values())


def verdict(ours: Sequence[Answer], duckdbs: Answer, sparks: Answer) -> str:
    if any(isinstance(answer, str) and "INTERNAL_ERROR" in answer for answer in ours):
        return "internal error"
    # Spark refuses some correlated subqueries that the others answer.
    expected = duckdbs if isinstance(sparks, str) else sparks
    if isinstance(expected, str):
        return "no peer answers" if all(answer == ours[0] for answer in ours) else "wrong answer"
    if any(not isinstance(answer, str) and answer != expected for answer in ours):
        return "wrong answer"
    return "only skep fails" if any(isinstance(answer, str) for answer in ours) else "only DuckDB differs"


def checked(engines: Engines, number: int) -> str:
    stacks = Stacks(f"{engines.seed} {number}", "spark")
    stacks_for_duckdb = Stacks(f"{engines.seed} {number}", "duckdb")
    whole = (stacks.query(), stacks_for_duckdb.query())
    if engines.agree(*whole):
        return "equal"
    # The smallest part that differs is easier to read. If that is DuckDB's fault, the whole must still be judged.
    steps = zip(stacks.steps, stacks_for_duckdb.steps, strict=True)
    smallest = next((step for step in steps if not engines.agree(*step)), whole)
    for query, for_duckdb in [smallest] if smallest == whole else [smallest, whole]:
        ours = engines.of_skep(query)
        peers = {"DuckDB": engines.of_duckdb(for_duckdb), "Spark": engines.of_spark(query)}
        outcome = verdict(list(ours.values()), peers["DuckDB"], peers["Spark"])
        if outcome in FAILURES:
            print(f"{outcome} in query {number}: {query.sql}")
            for name, answer in (ours | peers).items():
                print(f"    {name:17}{len(answer):6} {str(answer)[:300]}", flush=True)
            break
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--seed", type=int, default=random.randrange(10**9))
    parser.add_argument("--queries", type=int, default=5_000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first query, for repeating one")
    options = parser.parse_args()
    counts: Counter[str] = Counter()
    print(f"seed {options.seed}", flush=True)
    with tempfile.TemporaryDirectory() as folder, Server(options.binary, Path(folder), SERVER_FLAGS) as server:
        engines = Engines(server, Path(folder), options.seed)
        for number in range(options.first, options.first + options.queries):
            counts[checked(engines, number)] += 1
            if counts.total() % QUERIES_PER_REPORT == 0 or counts.total() == options.queries:
                outcomes = ", ".join(f"{count} {kind}" for kind, count in counts.most_common())
                print(f"{counts.total()} queries: {outcomes}", flush=True)
    return int(any(counts[failure] for failure in FAILURES))


if __name__ == "__main__":
    sys.exit(main())
