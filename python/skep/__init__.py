"""PySpark sessions on skep: no JVM, and tables that stay in a folder."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from ._server import Server, ServerError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["ServerError", "session"]

# The program's own SPARK_REMOTE, and then the address of each open session.
_remotes: list[str | None] = []


def session(
    warehouse: str | os.PathLike[str] = "warehouse",
    *,
    metastore: str | None = None,
    conf: Mapping[str, object] | None = None,
) -> SparkSession:
    """Starts a server on loopback, and gives a session on it. `stop()` ends both, as does the end of this process.

    :param warehouse: a folder, or `s3://BUCKET/PATH`.
    :param metastore: `sqlite://PATH` or `postgres://…`. Without it, a SQLite file in the warehouse.
    :param conf: settings, as for `skep serve --conf`.
    :raises ServerError: if the server cannot start.
    """
    settings = {
        key: str(value).lower() if isinstance(value, bool) else str(value) for key, value in (conf or {}).items()
    }
    if "spark.sql.warehouse.dir" in settings:
        raise ValueError("Give the warehouse as the argument `warehouse`, not in `conf`.")
    settings["spark.sql.warehouse.dir"] = os.path.expanduser(os.fspath(warehouse))
    if metastore is not None:
        settings["skep.metastore.url"] = metastore
    with ExitStack() as ending:
        server = Server(settings)
        ending.callback(server.stop)
        ending.enter_context(_as_spark_remote(server.address))
        # Importing takes a second, which programs and test runs that open no session should not pay.
        from pyspark.sql import SparkSession

        spark = SparkSession.builder.remote(server.address).create()
        ending.callback(spark.stop)
        spark.stop = ending.pop_all().close  # type: ignore[method-assign]
    return spark


@contextmanager
def _as_spark_remote(address: str) -> Iterator[None]:
    """Without this variable, `getOrCreate()` in the program's other code would fail rather than find the session."""
    if not _remotes:
        _remotes.append(os.environ.get("SPARK_REMOTE"))
    _remotes.append(address)
    os.environ["SPARK_REMOTE"] = address
    try:
        yield
    finally:
        _remotes.remove(address)
        if latest := _remotes.pop() if len(_remotes) == 1 else _remotes[-1]:
            os.environ["SPARK_REMOTE"] = latest
        else:
            os.environ.pop("SPARK_REMOTE", None)
