"""PySpark sessions on skep: no JVM, and tables that stay in a folder."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ._server import Server, ServerError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["ServerError", "session"]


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
    server = Server(settings)
    try:
        # Importing takes a second, which programs and test runs that open no session should not pay.
        from pyspark.sql import SparkSession

        spark = SparkSession.builder.remote(server.address).create()
    except BaseException:
        server.stop()
        raise
    end_session = spark.stop

    def stop() -> None:
        try:
            end_session()
        finally:
            server.stop()

    spark.stop = stop  # type: ignore[method-assign]
    return spark
