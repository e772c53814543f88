"""The tables under the random queries of `query_stacks`. Each engine fills its own from the same definitions."""

from __future__ import annotations

import random
from dataclasses import dataclass

from stack_expressions import WORDS, Column

# `id` is unique. The other columns have few values, and NULLs.
COLUMNS = [Column("id", "INT"), Column("k", "INT"), Column("v", "INT"), Column("s", "STRING"), Column("d", "DOUBLE")]


@dataclass(frozen=True)
class Table:
    name: str
    rows: int
    # What follows the table's name in skep's CREATE TABLE.
    layout: str


SMALL = [
    Table("one_file", 7, "USING parquet"),
    Table("no_rows", 0, "USING parquet"),
    # With more than eight files even a tiny table is read by all threads.
    Table("many_files", 12, "USING parquet OPTIONS (maxRecordsPerFile 1)"),
    Table("partitioned", 10, "USING parquet PARTITIONED BY (k)"),
    Table("in_orc", 6, "USING orc"),
]
# These have several batches.
LARGE = [
    Table("large", 18_000, "USING parquet OPTIONS (maxRecordsPerFile 10000)"),
    Table("large_partitioned", 17_000, "USING parquet PARTITIONED BY (k)"),
]


def small_rows(count: int, pick: random.Random) -> str:
    """A query for rows with the columns of `COLUMNS`."""

    def cell(value: str, kind: str) -> str:
        return f"CAST({'NULL' if pick.random() < 0.2 else value} AS {kind})"

    def row(number: int) -> str:
        numbers = [cell(str(pick.randint(0, most)), "INT") for most in (3, 5)]
        word = cell(f"'{pick.choice(WORDS)}'", "STRING")
        return f"({number}, {', '.join(numbers)}, {word}, {cell(str(pick.randint(0, 4) / 2), 'DOUBLE')})"

    rows = ", ".join(map(row, pick.sample(range(max(count, 1)), max(count, 1))))
    return f"SELECT * FROM (VALUES {rows}) AS given(id, k, v, s, d){'' if count else ' WHERE false'}"


def contents(table: Table, seed: int) -> str:
    if table in SMALL:
        return small_rows(table.rows, random.Random(f"{seed} {table.name}"))
    word = " ".join(f"WHEN {at} THEN '{word}'" for at, word in enumerate(WORDS))
    return (
        "SELECT CAST(n AS INT) AS id, CAST(nullif(n * 7 % 5, 4) AS INT) AS k, "
        f"CAST(nullif((n * 31 + {seed % 997}) % 997, 7) AS INT) AS v, CASE n % 7 {word} END AS s, "
        f"CAST(nullif(n % 11, 3) AS DOUBLE) / 2 AS d FROM range({table.rows}) AS numbers(n)"
    )
