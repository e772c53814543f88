"""Runs random expressions and queries on skep and on Apache Spark, and prints each one whose answers differ.

    scripts/python scripts/differential.py SKEP_BINARY [--seed N] [--cases N] [--cache FILE]

The grammars and the tables are in scripts/grammars. The exit status is 1 if skep gave a wrong value.
"""

from __future__ import annotations

import argparse
import math
import random
import re
import shelve
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import dataclass
from pathlib import Path

import local_spark
from grammar import GRAMMARS, Grammar
from py4j.protocol import Py4JJavaError  # type: ignore[import-untyped]
from pyspark.errors import PySparkException
from skep_server import Server

BATCH = 20
QUERY_SHARE = 0.1
ZONES = ["UTC", "UTC", "America/Los_Angeles", "Asia/Kolkata"]
ERROR_CLASS = re.compile(r"\[([A-Z][A-Z_0-9]+)[].]")
NUMBER = re.compile(r"(-?\d+\.\d+(?:E-?\d+)?)")

Rows = list[list[str | None]]
Settings = tuple[bool, str]


@dataclass
class Answer:
    rows: Rows
    error: str = ""


Ask = Callable[[str, Settings], Answer]


def as_text(query: str, width: int) -> str:
    """Both engines spell each value and its type themselves, so no client's conversions come between."""
    names = [f"c{at}" for at in range(width)]
    cells = ", ".join(f"typeof({name}), CAST({name} AS STRING)" for name in names)
    return f"SELECT {cells} FROM ({query}) AS cases({', '.join(names)})"


def set_statements(settings: Settings) -> list[str]:
    return [f"SET spark.sql.ansi.enabled={settings[0]}", f"SET TIME ZONE '{settings[1]}'"]


def skep_engine(server: Server) -> Ask:
    sessions: dict[Settings, str] = {}

    def ask(query: str, settings: Settings) -> Answer:
        if settings not in sessions:
            sessions[settings] = server.open_session()
            for statement in set_statements(settings):
                server.sql(statement, sessions[settings])
        try:
            width = len(server.sql(f"DESCRIBE QUERY {query}", sessions[settings]))
            return Answer(server.sql(as_text(query, width), sessions[settings]))
        except RuntimeError as refusal:
            return Answer([], "[{class}] {message}".format(**refusal.args[0]))

    return ask


def spark_engine(folder: Path, server: Server, cache: MutableMapping[str, Answer]) -> Ask:
    """Spark writes the tables, and skep reads the same files."""
    spark = local_spark.start(folder)
    spark.sparkContext.setLogLevel("OFF")
    spark.conf.set("spark.sql.shuffle.partitions", "1")
    spark.conf.set("spark.sql.adaptive.enabled", "false")
    for name, query in re.findall(r"^(\w+): (.*?);$", (GRAMMARS / "tables.sql").read_text(), re.M | re.S):
        spark.sql(query).coalesce(1).write.parquet(str(folder / name))
        spark.read.parquet(str(folder / name)).createTempView(name)
        server.sql(f"CREATE TABLE {name} USING parquet LOCATION '{folder / name}'")

    def ask(query: str, settings: Settings) -> Answer:
        key = f"{settings} {query}"
        if key not in cache:
            spark.conf.set("spark.sql.ansi.enabled", str(settings[0]))
            spark.conf.set("spark.sql.session.timeZone", settings[1])
            try:
                rows = spark.sql(as_text(query, len(spark.sql(query).columns))).collect()
                cache[key] = Answer([list(row) for row in rows])
            except (PySparkException, Py4JJavaError) as failure:
                cache[key] = Answer([], " ".join(str(failure).split())[:300] or "failed")
        return cache[key]

    return ask


def same_cell(kind: str | None, ours: str | None, theirs: str | None) -> bool:
    """Doubles may differ in their last digits, as sums in another order and other libraries' logarithms do."""
    if ours is None or theirs is None or not re.search("double|float", kind or ""):
        return ours == theirs
    left, right = NUMBER.split(ours), NUMBER.split(theirs)
    tolerance = 1e-6 if "float" in (kind or "") else 1e-9
    numbers = zip(left[1::2], right[1::2], strict=True)
    return left[::2] == right[::2] and all(
        math.isclose(float(a), float(b), rel_tol=tolerance, abs_tol=1e-12) for a, b in numbers
    )


def unmatched(ours: Rows, theirs: Rows) -> tuple[Rows, Rows]:
    """The rows of each side that the other lacks."""
    extra, lacking = list(ours), []
    for row in theirs:
        for other in extra:
            if other[::2] == row[::2] and all(map(same_cell, row[::2], other[1::2], row[1::2])):
                extra.remove(other)
                break
        else:
            lacking.append(row)
    return extra, lacking


def verdict(ours: Answer, theirs: Answer) -> tuple[str, str]:
    if "INTERNAL_ERROR" in ours.error:
        return "internal error", ours.error
    if ours.error and theirs.error:
        named = [ERROR_CLASS.findall(answer.error)[:1] for answer in (ours, theirs)]
        if named[1] and named[0] != named[1]:
            return "another error", f"skep  {ours.error}\n    Spark {theirs.error}"
        return "same error", ""
    if ours.error or theirs.error:
        return ("only skep fails", ours.error) if ours.error else ("only Spark fails", theirs.error)
    extra, lacking = unmatched(ours.rows, theirs.rows)
    if not extra and not lacking:
        return "same", ""
    shown = [sorted(rows, key=str)[:2] for rows in (extra, lacking)]
    return "wrong value", f"skep  {shown[0]}\n    Spark {shown[1]}"


def of_expressions(
    batch: list[str], rows: str, settings: Settings, skep: Ask, spark: Ask
) -> Iterator[tuple[str, Answer, Answer]]:
    """Spark is slow to start a query, so it gets together the expressions that skep can compute."""

    def query(expressions: list[str]) -> str:
        return f"SELECT id, {', '.join(expressions)} FROM t WHERE {rows}"

    def from_spark(expressions: list[str]) -> list[Answer]:
        answer = spark(query(expressions), settings) if expressions else Answer([])
        if answer.error and len(expressions) > 1:
            half = len(expressions) // 2
            return from_spark(expressions[:half]) + from_spark(expressions[half:])
        places = range(2, 2 * len(expressions) + 2, 2)
        return [Answer([row[:2] + row[at : at + 2] for row in answer.rows], answer.error) for at in places]

    ours = {expression: skep(query([expression]), settings) for expression in batch}
    computed = [expression for expression, answer in ours.items() if not answer.error]
    theirs = dict(zip(computed, from_spark(computed), strict=True))
    for expression in batch:
        yield query([expression]), ours[expression], theirs.get(expression) or from_spark([expression])[0]


def cases(grammar: Grammar, skep: Ask, spark: Ask) -> Iterator[tuple[Settings, str, Answer, Answer]]:
    pick = grammar.random
    while True:
        settings = (pick.random() < 0.6, pick.choice(ZONES))
        rows = pick.choice(["id <= 12", "true", f"id = {pick.randint(1, 17)}"] if settings[0] else ["id <= 12", "true"])
        batch = [grammar.draw("expression", pick.choice([2, 2, 3, 4])) for _ in range(BATCH)]
        for case in of_expressions(batch, rows, settings, skep, spark):
            yield settings, *case
        for _ in range(round(BATCH * QUERY_SHARE)):
            query = grammar.draw("query", pick.choice([2, 3]))
            yield settings, query, skep(query, settings), spark(query, settings)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--seed", type=int, default=random.randrange(10**9))
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--cache", help="keeps Spark's answers, for running a seed again")
    options = parser.parse_args()
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, Server(options.binary.resolve(), Path(folder)) as server:
        with shelve.open(options.cache or f"{folder}/answers") as cache:
            engines = skep_engine(server), spark_engine(Path(folder), server, cache)
            drawn = zip(range(options.cases), cases(Grammar(options.seed), *engines), strict=False)
            for _, (settings, query, ours, theirs) in drawn:
                kind, detail = verdict(ours, theirs)
                counts[kind] += 1
                if detail:
                    print(f"{kind} (ANSI {settings[0]}, {settings[1]}): {query}\n    {detail}", flush=True)
    print(f"seed {options.seed}:", ", ".join(f"{count} {kind}" for kind, count in counts.most_common()))
    return int(counts["wrong value"] + counts["internal error"] > 0)


if __name__ == "__main__":
    sys.exit(main())
