"""Draws the columns, values and conditions of the random queries in `query_stacks`.

A query is drawn twice from the same seed, once in Spark's SQL and once in DuckDB's. So nothing here may let the dialect
decide what is drawn next. No expression can fail or overflow, and doubles stay exact, so any order of work gives the
same values.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Kind = Literal["INT", "STRING", "DOUBLE", "BOOLEAN"]
Dialect = Literal["spark", "duckdb"]

WORDS = ["a", "b", "c", "", "a rather long word"]
COMPARISONS = ["=", "=", "<>", "<", "<=", ">", ">=", "IS NOT DISTINCT FROM", "IS DISTINCT FROM"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind


def listed(columns: Sequence[Column]) -> str:
    return ", ".join(column.name for column in columns)


class Expressions:
    def __init__(self, seed: str, dialect: Dialect) -> None:
        self.random = random.Random(seed)
        self.dialect = dialect
        self.last_number = 0

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def spelt(self, spark: str, duckdb: str) -> str:
        return spark if self.dialect == "spark" else duckdb

    def fresh(self, kind: Kind) -> Column:
        """No two columns of a query have the same name, so none needs a qualifier."""
        self.last_number += 1
        return Column(f"{kind[0].lower()}{self.last_number}", kind)

    def some(self, columns: Sequence[Column], least: int, most: int) -> list[Column]:
        return self.random.sample(columns, min(len(columns), self.random.randint(least, most)))

    def any_kind(self) -> Kind:
        kinds: list[Kind] = ["INT", "STRING", "DOUBLE", "BOOLEAN"]
        return self.random.choices(kinds, [12, 4, 1, 2])[0]

    def literal(self, kind: Kind, may_be_null: bool = True) -> str:
        if may_be_null and self.chance(0.07):
            return f"CAST(NULL AS {kind})"
        if kind == "INT":
            return str(self.random.randint(0, 5))
        if kind == "STRING":
            return f"'{self.random.choice(WORDS)}'"
        if kind == "DOUBLE":
            return f"CAST({self.random.randint(0, 4) / 2} AS DOUBLE)"
        return self.random.choice(["true", "false"])

    def operand(self, kind: Kind, columns: Sequence[Column]) -> str:
        """A column of this kind, if there is one."""
        fitting = [column for column in columns if column.kind == kind]
        return self.random.choice(fitting).name if fitting else self.literal(kind)

    def value(self, kind: Kind, columns: Sequence[Column], depth: int = 1) -> str:
        if depth == 0 or self.chance(0.35):
            return self.literal(kind) if self.chance(0.2) else self.operand(kind, columns)
        if kind == "BOOLEAN":
            return f"({self.condition(columns, depth)})"
        first = self.value(kind, columns, depth - 1)
        second = self.value(kind, columns, depth - 1)
        forms = [
            f"coalesce({first}, {second})",
            f"nullif({first}, {second})",
            f"CASE WHEN {self.condition(columns, depth - 1)} THEN {first} ELSE {second} END",
            f"CASE WHEN {self.condition(columns, depth - 1)} THEN {first} END",
        ]
        if kind == "INT":
            forms += [f"({first} + {second})", f"({first} - {second})", f"({first} % 3)", f"({first} % 2)"]
            forms += [f"(- {first})", f"CAST({first} AS BIGINT)", f"length({self.operand('STRING', columns)})"]
        elif kind == "STRING":
            forms += [f"upper({first})", f"({first} || 'x')", f"CAST({self.operand('INT', columns)} AS STRING)"]
        else:
            forms += [f"({first} + {second})", f"(CAST({self.operand('INT', columns)} AS DOUBLE) / 2)"]
        return self.random.choice(forms)

    def condition(self, columns: Sequence[Column], depth: int = 1) -> str:
        if depth > 0 and self.chance(0.45):
            # Tests of the same column are what the simplifier combines.
            scope = self.some(columns, 1, 1) if self.chance(0.4) else columns
            first = self.condition(scope, depth - 1)
            second = self.condition(scope, depth - 1)
            both = f"({first} {self.random.choice(['AND', 'OR'])} {second})"
            return f"(NOT {both})" if self.chance(0.25) else both
        column = self.random.choice(columns)
        values = [self.literal(column.kind) for _ in range(self.random.randint(2, 5))]
        comparison = self.random.choice(COMPARISONS)
        forms = [
            f"{column.name} {comparison} {values[0]}",
            f"{column.name} {comparison} {values[0]}",
            f"{values[0]} {comparison} {column.name}",
            f"{column.name} {comparison} {self.operand(column.kind, columns)}",
            f"{self.value(column.kind, columns, min(depth, 1))} {comparison} {values[0]}",
            f"{column.name} IS NULL",
            f"{column.name} IS NOT NULL",
            f"{column.name} IN ({', '.join(values)})",
            f"{column.name} NOT IN ({', '.join(values)})",
            f"{column.name} BETWEEN {min(values[:2])} AND {max(values[:2])}",
            " OR ".join(f"{column.name} = {value}" for value in values),
            " AND ".join(f"{column.name} <> {value}" for value in values),
        ]
        # Short lists often have no value in common.
        lists = [[self.literal(column.kind, may_be_null=False) for _ in range(2)] for _ in range(2)]
        either = [" OR ".join(f"{column.name} = {value}" for value in own) for own in lists]
        forms.append(f"NOT (({either[0]}) AND ({either[1]}))")
        if column.kind == "STRING":
            forms.append(f"{column.name} LIKE 'a%'")
        return f"({self.random.choice(forms)})"

    def aggregate(self, columns: Sequence[Column]) -> tuple[str, Kind]:
        column = self.random.choice(columns)
        number = self.operand("INT", columns)
        forms: list[tuple[str, Kind]] = [
            ("count(*)", "INT"),
            (f"count({column.name})", "INT"),
            (f"count(DISTINCT {column.name})", "INT"),
            (f"count(*) FILTER (WHERE {self.condition(columns, 0)})", "INT"),
            (f"sum({number})", "INT"),
            (f"sum({self.value('INT', columns)})", "INT"),
            (f"sum(DISTINCT {number})", "INT"),
            (f"min({column.name})", column.kind),
            (f"max({column.name})", column.kind),
        ]
        return self.random.choice(forms)

    def sort_keys(self, columns: Sequence[Column]) -> str:
        """Most are ascending, so that one sort often seems to serve another."""
        directions = ["NULLS FIRST", "DESC NULLS LAST", "NULLS LAST", "DESC NULLS FIRST"]
        return ", ".join(f"{column.name} {self.random.choices(directions, [9, 3, 1, 1])[0]}" for column in columns)
