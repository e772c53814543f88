"""Times a cluster of two workers beside one of one worker, each pinned to a core, and checks every answer.

    scripts/python scripts/bench_cluster.py SKEP_BINARY [PART ...] [--data FOLDER] [--queries Q,R]

The parts are tpch10, tpch1, tpcds and costs. It exits with 1 if an answer is wrong or a target is missed.
"""

from __future__ import annotations

import argparse
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import speed_suites
from bench_speed import SUITES, ratio, wrong_answers
from skep_cluster import Cluster
from skep_server import Server, resident_mb
from speed_engines import engine_of, with_tables

LEAST_SPEEDUP = 1.5
CORES = sorted(os.sched_getaffinity(0))[:2]
# Three workers share the machine's memory.
WORKER_SETTINGS = {"no cache": ["skep.memory.limit=6g", "skep.cache.size=0"], "cache": ["skep.memory.limit=10g"]}
PARTITIONS = 50_000


def server_of(cluster: Cluster, binary: Path, folder: Path) -> Server:
    return Server(binary, folder, ["--master", cluster.master, "--conf", "skep.cluster.mode=always"])


def compare(part: str, options: argparse.Namespace, folder: Path) -> bool:
    suite = SUITES[part]
    queries = speed_suites.tpch_queries(suite.scale) if suite.name == "tpch" else speed_suites.tpcds_queries()
    queries = {name: text for name, text in queries.items() if name in (options.queries or queries)}
    speed_suites.make_warehouse(options.binary, suite.name, suite.scale, folder)
    # DuckDB differs from Spark in some of TPC-DS's answers.
    judge = "duckdb" if suite.name == "tpch" else "skep"
    with with_tables(judge, options.binary, folder) as engine:
        reference = speed_suites.measure({judge: engine}, queries, 0)[judge]
    is_good = True
    for title, settings in WORKER_SETTINGS.items():
        with ExitStack() as stack:
            clusters = {
                name: stack.enter_context(Cluster(options.binary, cores, settings))
                for name, cores in [("one", CORES[:1]), ("two", CORES)]
            }
            servers = {
                name: stack.enter_context(server_of(own, options.binary, folder)) for name, own in clusters.items()
            }
            results = speed_suites.measure(
                {name: engine_of(own) for name, own in servers.items()}, queries, options.repeats
            )
            shares = clusters["two"].metric("skep_worker_task_seconds_total")
        one, two = results["one"].repeated, results["two"].repeated
        print(f"\n{part}, {title}: seconds with one worker, with two, and the ratio")
        for query in sorted(one.keys() & two.keys(), key=list(queries).index):
            print(f"{query:8}{one[query]:8.2f}{two[query]:8.2f}{one[query] / two[query]:7.2f}")
        speedup, wrong = ratio(one, two), [query for own in results.values() for query in wrong_answers(own, reference)]
        print(f"{'all':8}{sum(one.values()):8.2f}{sum(two.values()):8.2f}{speedup:7.2f}")
        print(f"first run: {ratio(results['one'].first, results['two'].first):.2f}")
        print(f"the two workers' tasks took {shares[0]:.0f} s and {shares[1]:.0f} s")
        print(f"wrong or missing answers: {' '.join(wrong) or 'none'}", flush=True)
        is_good &= not wrong and min(shares) > 0 and (part != "tpch10" or speedup >= LEAST_SPEEDUP)
    return is_good


def seconds(work: Callable[[], object], runs: int = 3) -> float:
    def timed() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return statistics.median(timed() for _ in range(runs))


def costs(binary: Path, folder: Path) -> None:
    """What grows with the number of tasks and of files, whatever the rows."""
    with Cluster(binary, CORES) as cluster, server_of(cluster, binary, folder) as server:
        session = server.open_session()

        def check(text: str, value: int) -> None:
            assert server.sql(text, session) == [[value]], text

        print(f"a job of one task: {seconds(lambda: check('SELECT 1', 1), 31) * 1000:.1f} ms")
        server.sql("SET skep.cluster.splitSize=0", session)
        scheduler = cluster.processes[0].pid
        for tasks in (2, 100):
            server.sql(f"SET skep.cluster.tasks={tasks}", session)
            before = cpu_seconds(scheduler)
            took = seconds(lambda: check("SELECT count(DISTINCT id % 200000) FROM range(400000)", 200_000))
            used = (cpu_seconds(scheduler) - before) / 3
            print(
                f"a shuffle between {tasks} tasks: {took * 1000:.0f} ms, {used * 1000:.0f} ms of them the scheduler's"
            )
        server.sql("RESET skep.cluster.tasks", session)
        create = f"CREATE TABLE t PARTITIONED BY (p) AS SELECT id, id AS p FROM range({PARTITIONS})"
        print(f"writing {PARTITIONS} partitions: {seconds(lambda: server.sql(create, session), 1):.1f} s")
    with Cluster(binary, CORES) as cluster, server_of(cluster, binary, folder) as server:
        session, idle = server.open_session(), server.memory_mb()
        one = seconds(lambda: check("SELECT sum(id) FROM t WHERE p = 7", 7), 31)
        planning = seconds(lambda: server.sql("EXPLAIN SELECT sum(id) FROM t", session), 1)
        server.sql("SET skep.cluster.splitSize=0", session)
        whole = seconds(lambda: check("SELECT sum(id) FROM t", PARTITIONS * (PARTITIONS - 1) // 2), 1)
        print(f"one of them: {one * 1000:.1f} ms; planning all: {planning:.1f} s; planning and reading: {whole:.1f} s")
        grown, peak = server.memory_mb(peak=True) - idle, resident_mb(cluster.processes[0].pid, peak=True)
        print(f"the server grew by {grown:.0f} MB; the scheduler peaked at {peak:.0f} MB")


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path, help="keeps the warehouses, for running again")
    parser.add_argument("--queries", type=lambda names: names.split(","))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_intermixed_args()
    if unknown := set(options.parts) - {*SUITES, "costs"}:
        parser.error(f"there is no part {unknown.pop()}")
    is_good = True
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts or ["tpch10", "costs"]:
            if part == "costs":
                costs(options.binary, Path(tempfile.mkdtemp(dir=scratch)))
            else:
                is_good &= compare(part, options, (options.data or Path(scratch)).resolve() / part)
    return 0 if is_good else 1


if __name__ == "__main__":
    sys.exit(main())
