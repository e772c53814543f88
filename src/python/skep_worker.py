"""Runs PySpark's pickled functions for skep. Standard input is a socket, for both directions.

A message is a letter, a length of eight bytes and its content. skep sends a call's Settings, its Function and the
Types of its result, then any number of Runs with the call's id, and at last that it is Over. In a run the worker asks
for the Next batch and gets a Batch or the End, sends Batches of its own, and closes with Done, an eXception, or a
Version that does not match.
"""

from __future__ import annotations

import functools
import importlib
import inspect
import itertools
import json
import os
import pickle
import socket
import sys
import threading
import time
import traceback
from pathlib import Path
from typing import Any, Iterable, Iterator

import skep_values as values

Batches = Iterator[Any]

# PySpark's numbers for the kinds of function.
PLAIN, ARROW_PLAIN = 100, 101
SCALARS, SCALAR_ITERATORS = (200, 250), (204, 251)
AGGREGATES, AGGREGATE_ITERATORS = (202, 203, 252, 253), (217, 254)
MAPS, GROUP_ITERATORS = (205, 207), (215, 216)
TAKE_ARROW = (207, 209, 210, 215, 250, 251, 252, 253, 254)
# Our own, for the function of foreachBatch.
STREAM = -1


class Channel:
    def __init__(self) -> None:
        self.file = socket.socket(fileno=os.dup(0)).makefile("rwb")
        self.sending = threading.Lock()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def send(self, tag: bytes, content: Any = b"") -> None:
        # A function may fetch its input on another thread.
        with self.sending:
            self.file.writelines([tag, len(content).to_bytes(8, "little"), content])
            self.file.flush()

    def receive(self) -> tuple[bytes, bytes]:
        head = self.file.read(9)
        if len(head) < 9:
            os._exit(0)
        return head[:1], self.file.read(int.from_bytes(head[1:], "little"))

    def batches(self, most_rows: int) -> Batches:
        while True:
            self.send(b"N")
            tag, content = self.receive()
            if tag == b"E":
                return
            for batch in values.decode(content):
                yield from (batch.slice(start, most_rows) for start in range(0, batch.num_rows, most_rows))


class Feed(Iterator[Any]):
    """The input of an iterator function: for each batch its one column, or a tuple of them."""

    def __init__(self, *batches: list[Any]) -> None:
        self.waiting, self.has_ended = list(batches), False

    def add(self, vectors: list[Any]) -> None:
        self.waiting.append(vectors)

    def __next__(self) -> Any:
        if not self.waiting:
            self.has_ended = True
            raise StopIteration
        vectors = self.waiting.pop(0)
        return vectors[0] if len(vectors) == 1 else tuple(vectors)


class Call:
    def __init__(self, settings: dict[str, Any], pickled: bytes, types: bytes) -> None:
        self.kind, self.keywords, self.zone = settings["kind"], settings["keywords"], settings["zone"]
        self.version, self.pickled, self.types = settings["version"], pickled, types
        self.takes_arrow, self.batch_rows = self.kind in TAKE_ARROW, settings["batch_rows"]
        self.casts_safely = settings["casts_safely"]
        self.binary_as_bytes = settings["binary_as_bytes"]
        self.iteration: tuple[Feed, Iterator[Any]] | None = None
        self.session: Any = None

    @functools.cached_property
    def function(self) -> Any:
        find_modules()
        command = pickle.loads(self.pickled)
        return command if self.kind == STREAM else command[0]

    @functools.cached_property
    def schema(self) -> Any:
        return values.decode(self.types).schema

    def run(self, batches: Batches) -> Batches:
        values.Rules.casts_safely = self.casts_safely
        values.Rules.binary_as_bytes = self.binary_as_bytes
        if self.kind == STREAM:
            for batch in batches:
                self.for_batch(**batch.to_pylist()[0])
            return iter([])
        if self.kind in MAPS:
            return map(self.rows_from, self.function(map(self.rows_to, batches)))
        if self.kind in (PLAIN, ARROW_PLAIN, *SCALARS, *SCALAR_ITERATORS, *AGGREGATES, *AGGREGATE_ITERATORS):
            return (values.batch_of([column], self.schema) for batch in batches for column in self.columns(batch))
        return (self.rows_from(rows) for key, sides in groups(batches) for rows in self.for_group(key, sides))

    def for_batch(self, url: str, relation: str, batch: int) -> None:
        """The function's DataFrame belongs to a session on the server, which is also the active one."""
        os.environ["SPARK_CONNECT_MODE_ENABLED"] = "1"
        sessions = importlib.import_module("pyspark.sql.connect.session").SparkSession
        self.session = self.session or sessions(url)
        sessions._default_session = sessions._active_session.session = self.session
        self.function(self.session._create_remote_dataframe(relation), batch)

    def apply(self, args: Iterable[Any]) -> Any:
        given = list(args)
        unnamed = len(given) - len(self.keywords)
        return self.function(*given[:unnamed], **dict(zip(self.keywords, given[unnamed:])))

    def vectors(self, columns: list[Any]) -> list[Any]:
        return [column if self.takes_arrow else values.to_pandas(column, self.zone) for column in columns]

    def apply_to_group(self, columns: list[Any]) -> Any:
        vectors = self.vectors(columns)
        return self.function(Feed(vectors)) if self.kind in AGGREGATE_ITERATORS else self.apply(vectors)

    def iterate(self, batch: Any) -> Iterator[Any]:
        """The function stays suspended between batches, so that what it sets up is set up once."""
        vectors, missing = self.vectors(batch.columns), batch.num_rows
        feed, results = self.iteration or (Feed(), None)
        self.iteration = None
        feed.add(vectors)
        results = iter(self.function(feed)) if results is None else results
        for result in results:
            yield result
            missing -= len(result)
            # One that has read ahead was told that there is no more, and must start anew.
            if missing <= 0 and not feed.has_ended:
                self.iteration = feed, results
                break
        if feed.waiting:
            raise ValueError("The function must read a batch before it gives that batch's results.")

    def columns(self, batch: Any) -> list[Any]:
        field = self.schema.field(0)
        if self.kind in (PLAIN, ARROW_PLAIN):
            cells = [values.to_python(column) for column in batch.columns]
            if cells and not self.keywords:
                results = list(map(self.function, *cells))
            else:
                results = [self.apply(column[row] for column in cells) for row in range(batch.num_rows)]
            return [values.from_python(results, field.type, self.kind == PLAIN)]
        if self.kind in (*AGGREGATES, *AGGREGATE_ITERATORS):
            results = [self.apply_to_group(group.values.flatten()) for group in batch.column(0)]
            return [values.from_scalars(results, field.type, self.zone)]
        parts = self.iterate(batch) if self.kind in SCALAR_ITERATORS else [self.apply(self.vectors(batch.columns))]
        return [values.from_vector(part, field.type, self.zone) for part in parts]

    def rows_to(self, rows: Any) -> Any:
        return rows if self.takes_arrow else values.to_frame(rows.schema.names, rows.columns, self.zone)

    def rows_from(self, rows: Any) -> Any:
        return values.batch_of(values.columns_from(rows, list(self.schema), self.zone, self.kind in MAPS), self.schema)

    def for_group(self, key: list[Any], sides: list[Any]) -> Iterable[Any]:
        if self.kind in GROUP_ITERATORS:
            args: list[Any] = [map(self.rows_to, sides[0].to_batches())]
        else:
            args = [self.rows_to(side) for side in sides]
        if len(inspect.getfullargspec(self.function).args) - inspect.ismethod(self.function) > len(args):
            args.insert(0, tuple(part[0] if self.takes_arrow else values.first_of(part, self.zone) for part in key))
        result = self.function(*args)
        return result if self.kind in GROUP_ITERATORS else [result]


def groups(batches: Batches) -> Iterator[tuple[list[Any], list[Any]]]:
    """The rows come sorted by their `group`. Each is a struct, in `left` or in `right`, beside its keys."""
    runs = (run for batch in batches for run in values.runs(batch, "group"))
    for _, numbered in itertools.groupby(runs, lambda run: run[0]):
        parts = [part for _, part in numbered]
        names = parts[0].schema.names
        key = [parts[0].column(name).slice(0, 1) for name in names if name.startswith("key")]
        yield (
            key,
            [values.table_of([part.column(side) for part in parts]) for side in ("left", "right") if side in names],
        )


def find_modules() -> None:
    """Those that the session has sent, which may be more at each call."""
    if folder := os.environ.get("SKEP_MODULES"):
        archives = [str(file) for file in Path(folder).glob("*") if file.suffix in (".zip", ".egg", ".jar")]
        sys.path[:0] = [place for place in [folder, *archives] if place not in sys.path]
        sys.path_importer_cache.pop(folder, None)


def end_with(server: int) -> None:
    while os.getppid() == server:
        time.sleep(1)
    os._exit(1)


def main() -> None:
    channel = Channel()
    parts: dict[bytes, bytes] = {}
    calls: dict[bytes, Call] = {}
    threading.Thread(target=end_with, args=[os.getppid()], daemon=True).start()
    own = "{}.{}".format(*sys.version_info)
    while True:
        tag, parts[tag] = channel.receive()
        if tag == b"O":
            del calls[parts[tag]]
        if tag != b"R":
            continue
        if parts[tag] not in calls:
            calls[parts[tag]] = Call(json.loads(parts[b"S"]), parts[b"F"], parts[b"T"])
        call = calls[parts[tag]]
        if call.version != own:
            advice = "Their minor versions must be the same: name another with spark.pyspark.python."
            channel.send(b"V", f"The client has Python {call.version}, but the server {own}. {advice}".encode())
            continue
        try:
            for batch in call.run(channel.batches(call.batch_rows)):
                channel.send(b"B", values.encode(batch))
            outcome = b"D", b""
        except BaseException as error:  # noqa: BLE001
            report = traceback.TracebackException.from_exception(error)
            report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith("<skep_")]
            outcome = b"X", "".join(report.format()).encode(errors="replace")
        sys.stdout.flush()
        channel.send(*outcome)
