"""Draws random stacks of operators, each of which has exactly one right answer.

So a limit, or a window that counts rows, gets an order in which only equal rows tie. Each relation also knows a bound
on its rows, by which joins stay small.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from stack_expressions import Column, Dialect, Expressions, Kind, listed
from stack_tables import COLUMNS, LARGE, SMALL, small_rows

# The most pairs that a join without keys may compare, and the most rows that a result may have.
FEW_PAIRS = 40_000
FEW_ROWS = 400
MOST_COLUMNS = 5
JOINS = ["INNER", "LEFT", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI"]


@dataclass(frozen=True)
class Relation:
    sql: str
    columns: list[Column]
    most_rows: int
    # No two rows agree in all of these. It is empty if no such columns are known.
    key: list[Column]
    is_ordered: bool = False

    def source(self) -> str:
        return f"({self.sql}) AS of_{self.columns[0].name}"


class Stacks(Expressions):
    def __init__(self, seed: str, dialect: Dialect) -> None:
        super().__init__(seed, dialect)
        # Every relation on the way, inputs first, so that a difference can be traced to the smallest that shows it.
        self.steps: list[Relation] = []
        self.large_share = 0.5 if self.chance(0.08) else 0.0
        self.local_share = self.random.choice([0.0, 0.3, 0.3, 1.0])

    def query(self) -> Relation:
        relation = self.stack(self.random.randint(3, 5))
        if relation.most_rows > FEW_ROWS:
            relation = self.limited(relation) if self.chance(0.5) else self.summary(relation)
        elif self.chance(0.4) and not relation.is_ordered:
            relation = self.ordered(relation)
        self.steps.append(relation)
        return relation

    def stack(self, depth: int) -> Relation:
        operators: dict[Callable[[Relation], Relation], int] = {
            self.filtered: 6,
            self.projected: 4,
            self.joined: 7,
            self.grouped: 4,
            self.distinct: 2,
            self.generated: 3,
            self.windowed: 4,
            self.in_one_order: 1,
            self.limited: 3,
            self.combined: 3,
            self.with_subquery: 4,
            self.lateral: 1,
            self.in_order_of_subquery: 1,
        }
        relation = self.table()
        for _ in range(depth):
            relation = self.random.choices(list(operators), list(operators.values()))[0](relation)
            self.steps.append(relation)
        return relation

    def other_side(self) -> Relation:
        return self.stack(self.random.choice([0, 0, 1, 1, 2]))

    def table(self) -> Relation:
        is_large = self.chance(self.large_share)
        if not self.chance(self.local_share):
            table = self.random.choice(LARGE if is_large else SMALL + SMALL[2:4])
            whole = Relation(f"SELECT * FROM {table.name}", COLUMNS, table.rows, COLUMNS[:1])
        elif is_large or self.chance(0.3):
            # Only more than 65,536 local rows are shared among threads.
            rows = self.random.choice([9_000, 67_000]) if is_large else self.random.randint(1, 8)
            sql = f"SELECT id, id % 3 AS k, nullif(id % 5, 2) AS v FROM range({rows}) AS numbers(id)"
            whole = Relation(sql, COLUMNS[:3], rows, COLUMNS[:1])
        else:
            rows = self.random.randint(1, 5)
            whole = Relation(small_rows(rows, self.random), COLUMNS, rows, COLUMNS[:1])
        return self.renamed(whole, self.some(whole.columns, 2, 4))

    def renamed(self, relation: Relation, kept: Sequence[Column]) -> Relation:
        names = {column: self.fresh(column.kind) for column in kept}
        items = ", ".join(f"{old.name} AS {new.name}" for old, new in names.items())
        key = [names[column] for column in relation.key] if set(relation.key) <= set(kept) else []
        return Relation(f"SELECT {items} FROM {relation.source()}", list(names.values()), relation.most_rows, key)

    def extended(self, relation: Relation, values: Sequence[tuple[str, Kind]]) -> Relation:
        """Adds columns, and may drop some of the input's."""
        room = MOST_COLUMNS - len(values)
        kept = relation.columns[:room] if self.chance(0.6) else self.some(relation.columns, 1, room)
        added = [self.fresh(kind) for _, kind in values]
        items = ", ".join(f"{value} AS {column.name}" for (value, _), column in zip(values, added, strict=True))
        key = relation.key if set(relation.key) <= set(kept) else []
        sql = f"SELECT {listed(kept)}, {items} FROM {relation.source()}"
        return Relation(sql, kept + added, relation.most_rows, key)

    def where(self, relation: Relation, condition: str) -> Relation:
        return replace(relation, sql=f"SELECT * FROM {relation.source()} WHERE {condition}", is_ordered=False)

    def filtered(self, relation: Relation) -> Relation:
        return self.where(relation, self.condition(relation.columns, 2))

    def projected(self, relation: Relation) -> Relation:
        kinds = [self.any_kind() for _ in range(self.random.randint(1, 2))]
        values = [self.literal(kind) if self.chance(0.45) else self.value(kind, relation.columns, 2) for kind in kinds]
        return self.extended(relation, list(zip(values, kinds, strict=True)))

    def distinct(self, relation: Relation) -> Relation:
        kept = self.some(relation.columns, 1, 3)
        return Relation(f"SELECT DISTINCT {listed(kept)} FROM {relation.source()}", kept, relation.most_rows, kept)

    def aggregated(self, relation: Relation, keys: list[Column], values: list[tuple[str, Kind]], tail: str) -> Relation:
        added = [self.fresh(kind) for _, kind in values]
        items = [key.name for key in keys]
        items += [f"{value} AS {column.name}" for (value, _), column in zip(values, added, strict=True)]
        sql = f"SELECT {', '.join(items)} FROM {relation.source()} {tail}"
        return Relation(sql, keys + added, relation.most_rows if keys else 1, keys)

    def grouped(self, relation: Relation) -> Relation:
        keys = self.some(relation.columns, 0, 2)
        values = [self.aggregate(relation.columns) for _ in range(self.random.randint(1, 2))]
        if self.chance(0.25):
            kind = self.any_kind()
            values.append((self.literal(kind), kind))
        if not keys or self.chance(0.7):
            return self.aggregated(relation, keys, values, f"GROUP BY {listed(keys)}" if keys else "")
        sets = [f"ROLLUP({listed(keys)})", f"CUBE({listed(keys)})"]
        sets.append(f"GROUPING SETS ({', '.join(f'({key.name})' for key in keys)}, ())")
        if self.chance(0.4):
            values.append((f"grouping({keys[0].name}) + 0", "INT"))
        # In Spark even the empty set has no row if the input has none.
        tail = f"GROUP BY {self.random.choice(sets)}{self.spelt('', ' HAVING count(*) > 0')}"
        return replace(self.aggregated(relation, keys, values, tail), most_rows=4 * relation.most_rows, key=[])

    def summary(self, relation: Relation) -> Relation:
        """One row that changes with nearly any change of the input's."""
        numbers = {"INT": "{} % 1000", "STRING": "length({})", "DOUBLE": "{}", "BOOLEAN": "CAST({} AS INT)"}
        values: list[tuple[str, Kind]] = [("count(*)", "INT")]
        for column in relation.columns:
            total: Kind = "DOUBLE" if column.kind == "DOUBLE" else "INT"
            values += [(f"count({column.name})", "INT"), (f"sum({numbers[column.kind].format(column.name)})", total)]
        return self.aggregated(relation, [], values, "")

    def total_order(self, relation: Relation) -> str:
        if relation.key and self.chance(0.7):
            others = [column for column in relation.columns if column not in relation.key]
            before = self.some(others, 1, 1) if self.chance(0.4) else []
            after = self.some([column for column in others if column not in before], 0, 1)
            return self.sort_keys(before + relation.key + after)
        is_shuffled = self.chance(0.5)
        return self.sort_keys(self.some(relation.columns, 99, 99) if is_shuffled else relation.columns)

    def ordered(self, relation: Relation, tail: str = "") -> Relation:
        sql = f"SELECT * FROM {relation.source()} ORDER BY {self.total_order(relation)} {tail}"
        return replace(relation, sql=sql, is_ordered=True)

    def limited(self, relation: Relation) -> Relation:
        count = self.random.choice([1, 1, 2, 3, 5, 8, 0 if self.chance(0.2) else 4])
        offset = self.random.choice([1, 2, 3, 9_000 if relation.most_rows > 9_000 else 1])
        if relation.most_rows <= FEW_ROWS and self.chance(0.2):
            return self.ordered(relation, f"OFFSET {offset}")
        tail = f"LIMIT {count} OFFSET {offset}" if self.chance(0.5) else f"LIMIT {count}"
        return replace(self.ordered(relation, tail), most_rows=min(count, relation.most_rows))

    def in_order_of_subquery(self, relation: Relation) -> Relation:
        """Spark's aggregates see the order of a subquery. DuckDB's are told it."""
        order = self.total_order(relation)
        told = self.spelt("", f" ORDER BY {order}")
        column = self.random.choice(relation.columns)
        values = [(f"{self.random.choice(['first', 'last'])}({column.name}{told})", column.kind)]
        if relation.most_rows <= FEW_ROWS:
            text = f"CAST({self.operand('INT', relation.columns)} AS STRING)"
            joined = self.spelt(f"array_join(collect_list({text}), ',')", f"coalesce(string_agg({text}{told}), '')")
            values.append((joined, "STRING"))
        keys = self.some(relation.columns, 0, 1)
        ordered = replace(relation, sql=f"SELECT * FROM {relation.source()} ORDER BY {order}")
        if self.chance(0.3):
            ordered = self.filtered(ordered)
        return self.aggregated(ordered, keys, values, f"GROUP BY {listed(keys)}" if keys else "")

    def windowed(self, relation: Relation) -> Relation:
        keys = self.some(relation.columns, 1, 2) if self.chance(0.5) else []
        partitions = f"PARTITION BY {listed(keys)}" if keys else ""
        number = self.operand("INT", relation.columns)
        column = self.random.choice(relation.columns)
        counted = f"{partitions} ORDER BY {self.total_order(relation)}"
        tied = f"{partitions} ORDER BY {self.sort_keys(self.some(relation.columns, 1, 2))}"
        frames = ["CURRENT ROW AND 1 FOLLOWING", "1 PRECEDING AND 2 FOLLOWING", "UNBOUNDED PRECEDING AND CURRENT ROW"]
        frame = f"ROWS BETWEEN {self.random.choice([*frames, '2 PRECEDING AND 1 PRECEDING'])}"
        forms: list[tuple[str, Kind]] = [
            (f"row_number() OVER ({counted})", "INT"),
            (f"lead({column.name}) OVER ({counted})", column.kind),
            (f"lag({column.name}, 2) OVER ({counted})", column.kind),
            (f"sum({number}) OVER ({counted} {frame})", "INT"),
            (f"max({column.name}) OVER ({counted} {frame})", column.kind),
            (f"last_value({column.name}) OVER ({counted} {frame})", column.kind),
            (f"rank() OVER ({tied})", "INT"),
            (f"dense_rank() OVER ({tied})", "INT"),
            (f"count({column.name}) OVER ({tied})", "INT"),
            (f"sum({number}) OVER ({tied})", "INT"),
            (f"count(*) OVER ({partitions} ORDER BY {number} NULLS FIRST RANGE 1 PRECEDING)", "INT"),
            (f"count(*) OVER ({partitions})", "INT"),
            (f"min({column.name}) OVER ({partitions})", column.kind),
        ]
        # Two functions that count rows could number equal rows in two ways.
        values = [self.random.choice(forms), *self.random.sample(forms[6:], self.random.randint(0, 1))]
        return self.extended(relation, values)

    def in_one_order(self, relation: Relation) -> Relation:
        """Windows over each other's results, and perhaps a limit, which can all share one sort."""
        if not relation.key:
            relation = self.distinct(relation)
        order = f"ORDER BY {self.sort_keys(relation.key)}"
        column = self.random.choice(relation.columns)
        for _ in range(self.random.randint(1, 3)):
            frame = f"ROWS BETWEEN {self.random.choice(['CURRENT ROW', '1 PRECEDING'])} AND 1 FOLLOWING"
            forms = [f"{name}({column.name}) OVER ({order})" for name in ("lead", "lag")]
            forms += [f"{name}({column.name}) OVER ({order} {frame})" for name in ("min", "last_value")]
            column = self.fresh(column.kind)
            sql = (
                f"SELECT {listed(relation.key)}, {self.random.choice(forms)} AS {column.name} FROM {relation.source()}"
            )
            relation = Relation(sql, [*relation.key, column], relation.most_rows, relation.key)
        if self.chance(0.3):
            return relation
        count = self.random.randint(1, 3)
        sql = f"SELECT * FROM {relation.source()} {order} LIMIT {count}"
        return replace(relation, sql=sql, most_rows=count, is_ordered=True)

    def generated(self, relation: Relation) -> Relation:
        if relation.most_rows > FEW_PAIRS:
            return self.filtered(relation)
        kind = self.random.choice(relation.columns).kind
        # `stack` takes no mixture of INT and BIGINT.
        widest = "BIGINT" if kind == "INT" else kind
        first = f"CAST({self.value(kind, relation.columns)} AS {widest})"
        second = f"CAST({self.value(kind, relation.columns)} AS {widest})"
        is_full = self.condition(relation.columns, 0)
        kept = relation.columns[: MOST_COLUMNS - 2]
        label = self.fresh("STRING")
        value = self.fresh(kind)
        start = f"SELECT {listed(kept)}"
        source = relation.source()
        both = f"unnest([{first}, {second}]) AS {value.name}"
        stacked = f"{start}, unnest(['p', 'q']) AS {label.name}, {both} FROM {source}"
        forms = [
            (
                f"{start}, explode(array({first}, {second})) AS {value.name} FROM {source}",
                f"{start}, {both} FROM {source}",
            ),
            (
                f"{start}, {value.name} FROM {source} "
                f"LATERAL VIEW OUTER explode(IF({is_full}, array({first}, {second}), array())) AS {value.name}",
                f"{start}, unnest(IF({is_full}, [{first}, {second}], [NULL])) AS {value.name} FROM {source}",
            ),
            (f"{start}, stack(2, 'p', {first}, 'q', {second}) AS ({label.name}, {value.name}) FROM {source}", stacked),
            (
                f"SELECT * FROM ({start}, {first} AS p, {second} AS q FROM {source}) "
                f"UNPIVOT ({value.name} FOR {label.name} IN (p, q))",
                f"SELECT * FROM ({stacked}) WHERE {value.name} IS NOT NULL",
            ),
        ]
        form = self.random.randrange(len(forms))
        added = [value] if form < 2 else [label, value]
        return Relation(self.spelt(*forms[form]), kept + added, 2 * relation.most_rows, [])

    def matching(self, left: Relation, right: Relation) -> tuple[Relation, str, int]:
        """The right side, a condition between the two, and how many right rows it may give a left one."""
        if left.most_rows * right.most_rows > FEW_PAIRS:
            if len(right.key) != 1:
                keys = self.some(right.columns, 1, 1)
                right = self.aggregated(right, keys, [self.aggregate(right.columns)], f"GROUP BY {keys[0].name}")
            if any(column.kind == right.key[0].kind for column in left.columns):
                keyed = f"{self.operand(right.key[0].kind, left.columns)} = {right.key[0].name}"
                rest = f" AND {self.condition(left.columns + right.columns)}" if self.chance(0.3) else ""
                return right, keyed + rest, 1
            right = replace(self.ordered(right, "LIMIT 1"), most_rows=1)
        terms = []
        for column in self.some(right.columns, 1, 1 if self.chance(0.7) else 2):
            own = (
                self.value(column.kind, left.columns) if self.chance(0.15) else self.operand(column.kind, left.columns)
            )
            comparison = self.random.choices(["=", "IS NOT DISTINCT FROM", "<", "<>"], [12, 4, 2, 1])[0]
            terms.append(f"({own} {comparison} {column.name})")
        if self.chance(0.3):
            terms.append(self.condition(left.columns + right.columns))
        return right, (" OR " if self.chance(0.08) else " AND ").join(terms), right.most_rows

    def joined(self, left: Relation) -> Relation:
        # A relation that comes twice is computed once.
        right = self.renamed(left, left.columns) if self.chance(0.12) else self.other_side()
        if self.chance(0.3):
            right = self.projected(right)
        if self.chance(0.4):
            left, right = right, left
        right, condition, matches = self.matching(left, right)
        kind = self.random.choice(JOINS)
        tables = f"{left.source()} {kind} JOIN {right.source()} ON {condition}"
        if kind in ("SEMI", "ANTI"):
            return replace(left, sql=f"SELECT * FROM {tables}", is_ordered=False)
        if kind == "INNER" and self.chance(0.3):
            tables = f"{left.source()}, {right.source()} WHERE {condition}"
        elif self.chance(0.25):
            column = self.random.choice(right.columns)
            across = f"{column.name} = {self.operand(column.kind, left.columns)}"
            tables += f" WHERE {across if self.chance(0.5) else self.condition(left.columns + right.columns)}"
        kept = self.some(left.columns, 1, 3) + self.some(right.columns, 0 if self.chance(0.3) else 1, 2)
        rows = left.most_rows * max(matches, 1) + right.most_rows
        return Relation(f"SELECT {listed(kept)} FROM {tables}", kept, rows, [])

    def combined(self, left: Relation) -> Relation:
        right = self.other_side()
        if self.chance(0.3):
            right = self.grouped(right)
        values = ", ".join(self.value(column.kind, right.columns, self.random.randint(0, 1)) for column in left.columns)
        operators = ["UNION ALL", "UNION", "INTERSECT", "INTERSECT ALL", "EXCEPT", "EXCEPT ALL"]
        operator = self.random.choices(operators, [8, 3, 1, 1, 1, 1])[0]
        if not operator.startswith("UNION") and self.chance(0.7):
            right = self.filtered(left)
            values = "*"
        sql = f"SELECT * FROM {left.source()} {operator} SELECT {values} FROM {right.source()}"
        return Relation(sql, left.columns, left.most_rows + right.most_rows, [])

    def inner_rows(self, outer: Relation, correlated_share: float) -> tuple[Relation, str]:
        """A subquery's input, and its clauses from `FROM` on."""
        inner = self.other_side()
        if not self.chance(correlated_share):
            return inner, f"FROM {inner.source()}"
        inner, condition, _ = self.matching(outer, inner)
        if self.chance(0.7) or outer.most_rows * inner.most_rows > FEW_PAIRS:
            return inner, f"FROM {inner.source()} WHERE {condition}"
        inner = self.above_correlation(self.where(inner, condition))
        return inner, f"FROM {inner.source()}"

    def above_correlation(self, correlated: Relation) -> Relation:
        operators: list[Callable[[Relation], Relation]] = [self.projected, self.distinct, self.limited]
        operators += [self.grouped_plainly, self.windowed, self.generated]
        if not self.large_share:
            operators += [self.joined, self.with_subquery, self.combined]
        return self.random.choice(operators)(correlated)

    def subquery_value(self, outer: Relation) -> tuple[str, Kind]:
        inner, rows = self.inner_rows(outer, 0.65)
        value, kind = self.aggregate(inner.columns)
        column = self.random.choice(inner.columns)
        forms: list[tuple[str, Kind]] = [
            (f"(SELECT {value} {rows})", kind),
            (f"(SELECT {value} {rows})", kind),
            (f"(SELECT {value} IS NULL {rows})", "BOOLEAN"),
            (f"(SELECT coalesce({value}, {self.literal(kind)}) {rows})", kind),
            (f"(SELECT {value} {rows} HAVING count(*) <> 1)", kind),
            (f"(SELECT {column.name} {rows} ORDER BY {self.sort_keys([column])} LIMIT 1)", column.kind),
        ]
        return self.random.choice(forms)

    def subquery_test(self, outer: Relation) -> str:
        form = self.random.choice(["EXISTS", "NOT EXISTS", "IN", "IN", "NOT IN", "value", "value"])
        if form == "value":
            value, kind = self.subquery_value(outer)
            compared = self.literal(kind) if self.chance(0.4) else self.operand(kind, outer.columns)
            return f"({compared} {self.random.choice(['=', '<', '>=', '<>'])} {value})"
        if "EXISTS" in form:
            return f"({form} (SELECT 1 {self.inner_rows(outer, 0.8)[1]}))"
        inner, rows = self.inner_rows(outer, 0.3)
        needle = self.random.choice(outer.columns)
        test = f"{needle.name} {form} (SELECT {self.operand(needle.kind, inner.columns)} {rows})"
        # Where the standard has NULL for such a test, Spark has false.
        return self.spelt(f"({test})", f"coalesce({test}, false)")

    def with_subquery(self, relation: Relation) -> Relation:
        if self.chance(0.35):
            is_value = self.chance(0.7)
            added = self.subquery_value(relation) if is_value else (self.subquery_test(relation), "BOOLEAN")
            return self.extended(relation, [added])
        condition = self.subquery_test(relation)
        if self.chance(0.45):
            other = self.subquery_test(relation) if self.chance(0.3) else self.condition(relation.columns)
            condition = f"{condition} {self.random.choice(['AND', 'OR'])} {other}"
        return self.where(relation, condition)

    def lateral(self, outer: Relation) -> Relation:
        inner, condition, matches = self.matching(outer, self.other_side())
        body = self.above_correlation(replace(self.where(inner, condition), most_rows=matches))
        kind = self.random.choice(["INNER", "LEFT"])
        kept = self.some(outer.columns, 1, 3) + self.some(body.columns, 1, 2)
        sql = f"SELECT {listed(kept)} FROM {outer.source()} {kind} JOIN LATERAL {body.source()} ON true"
        return Relation(sql, kept, outer.most_rows * max(body.most_rows, 1), [])

    def grouped_plainly(self, relation: Relation) -> Relation:
        keys = self.some(relation.columns, 0, 1)
        tail = f"GROUP BY {listed(keys)}" if keys else ""
        return self.aggregated(relation, keys, [self.aggregate(relation.columns)], tail)
