"""Times skep beside DuckDB, DataFusion, Sail and Apache Spark, and checks every answer.

    scripts/python scripts/bench_speed.py SKEP_BINARY [PART ...] [--data FOLDER] [--engines A,B] [--queries Q,R]

The parts are tpch1, tpch10, tpcds, load and small. It exits with 1 if an answer is wrong or a target is missed.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import speed_load
import speed_small
import speed_suites
from speed_engines import SETTINGS, with_tables
from speed_suites import Measured


@dataclass
class Suite:
    name: str
    scale: int
    # The first gives the times that are compared with.
    engines: list[str]
    reference: str


# Those that a target compares. All engines at once would need too much memory.
SIDE_BY_SIDE = ["duckdb", "skep", "skep-no-cache", "datafusion", "sail"]
TPCH_ENGINES = [*SIDE_BY_SIDE, "duckdb-tables", "spark"]
SUITES = {
    "tpch1": Suite("tpch", 1, TPCH_ENGINES, "duckdb"),
    "tpch10": Suite("tpch", 10, [*TPCH_ENGINES, "skep-2g"], "duckdb"),
    "tpcds": Suite("tpcds", 1, ["duckdb", "skep", "skep-no-cache", "duckdb-tables", "spark"], "spark"),
}
PARTS = [*SUITES, "load", "small"]
Results = dict[str, Measured]
# What is measured, its value, and the most that it may be.
Target = tuple[str, float, float]


def ratio(ours: dict[str, float], theirs: dict[str, float]) -> float:
    """Over the queries that both have run."""
    shared = ours.keys() & theirs.keys()
    return sum(ours[query] for query in shared) / sum(theirs[query] for query in shared)


def wrong_answers(measured: Measured, reference: Measured) -> list[str]:
    """Every run counts, since a later one may read from a cache."""
    return [
        query
        for query, (right, *_) in reference.answers.items()
        if query not in measured.repeated
        or not all(speed_suites.same_rows(rows, right) for rows in measured.answers[query])
    ]


def report(results: Results, queries: list[str], reference: Measured) -> None:
    base = results["duckdb"]
    print(f"{'repeated, ms':14}" + "".join(f"{name:>15}" for name in results))
    for query in queries:
        print(f"{query:14}" + "".join(f"{one.repeated.get(query, 0) * 1000:15.0f}" for one in results.values()))
    print(f"{'':14}{'first, s':>10}{'ratio':>7}{'repeated, s':>13}{'ratio':>7}{'peak, MB':>10}  other answers")
    for name, one in results.items():
        first = f"{sum(one.first.values()):10.2f}{ratio(one.first, base.first):7.2f}"
        repeated = f"{sum(one.repeated.values()):13.2f}{ratio(one.repeated, base.repeated):7.2f}"
        print(f"{name:14}{first}{repeated}{one.peak_mb:10.0f}  {' '.join(wrong_answers(one, reference)) or 'none'}")


def targets_of(part: str, results: Results, reference: Measured) -> list[Target]:
    limits = [("skep", "duckdb", 1.5)]
    if part != "tpcds":
        uncached = [("skep-no-cache", peer, most) for peer, most in [("duckdb", 1.4), ("datafusion", 1), ("sail", 1)]]
        limits = [("skep", "duckdb", 0.9), *uncached]
    targets: list[Target] = [
        (f"{part}: {ours} over {peer}", ratio(results[ours].repeated, results[peer].repeated), most)
        for ours, peer, most in limits
        if ours in results and peer in results
    ]
    if part == "tpcds" and "skep" in results:
        ours, theirs = results["skep"].repeated, results["duckdb"].repeated
        worst, query = max((ours[query] / theirs[query], query) for query in ours.keys() & theirs.keys())
        targets.append((f"{part}: its worst query, {query}", worst, 5))
    wrong = sum(len(wrong_answers(one, reference)) for name, one in results.items() if name in SETTINGS)
    return [*targets, (f"{part}: wrong or missing answers", wrong, 0)]


def run_suite(part: str, options: argparse.Namespace, folder: Path) -> tuple[Results, list[Target]]:
    suite = SUITES[part]
    queries = speed_suites.tpch_queries(suite.scale) if suite.name == "tpch" else speed_suites.tpcds_queries()
    queries = {name: text for name, text in queries.items() if name in (options.queries or queries)}
    speed_suites.make_warehouse(options.binary, suite.name, suite.scale, folder)
    results: Results = {}
    names = [name for name in suite.engines if name == "duckdb" or name in (options.engines or suite.engines)]
    for group in [[name for name in names if name in SIDE_BY_SIDE], *([n] for n in names if n not in SIDE_BY_SIDE)]:
        # These two take long, and have no target for their time.
        repeats = 0 if group[0] in ("spark", "skep-2g") else options.repeats
        with ExitStack() as stack:
            engines = {name: stack.enter_context(with_tables(name, options.binary, folder)) for name in group}
            results |= speed_suites.measure(engines, queries, repeats)
    reference = results.get(suite.reference, results["duckdb"])
    report(results, list(queries), reference)
    return results, targets_of(part, results, reference)


def run_parts(options: argparse.Namespace, data: Path) -> list[Target]:
    targets, uncached = [], {}
    for part in options.parts or PARTS:
        print(f"\n{part}", flush=True)
        if part in SUITES:
            results, found = run_suite(part, options, data / part)
            uncached[part] = results.get("skep-no-cache")
        else:
            with tempfile.TemporaryDirectory(dir=data) as folder:
                found = (speed_load.run if part == "load" else speed_small.run)(options.binary, Path(folder))
        targets += found
    if (small := uncached.get("tpch1")) and (large := uncached.get("tpch10")):
        targets.append(("tpch10 over tpch1, without the cache", ratio(large.repeated, small.repeated), 12))
    return targets


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path, help="keeps the warehouses, for running again")
    parser.add_argument("--engines", type=lambda names: names.split(","), help="besides duckdb")
    parser.add_argument("--queries", type=lambda names: names.split(","))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_intermixed_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        data = (options.data or Path(scratch)).resolve()
        data.mkdir(exist_ok=True)
        targets = run_parts(options, data)
    print()
    for name, value, most in targets:
        print(f"{name}: {value:.3g}, at most {most:g}{'' if value <= most else ': MISSED'}")
    return int(any(value > most for _, value, most in targets))


if __name__ == "__main__":
    sys.exit(main())
