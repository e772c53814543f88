"""Starts Apache Spark, the reference, with Hive support and all of its files in one folder."""

from __future__ import annotations

import contextlib
import logging
import multiprocessing
import os
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from pyspark.sql import SparkSession

POSTGRES_DRIVER = Path("/usr/share/java/postgresql.jar")


def start(folder: Path, memory: str = "1g", metastore: str = "", conf: Mapping[str, str] = {}) -> SparkSession:
    """The warehouse is `folder`/warehouse. Without the URI of a `metastore`, it has one of its own."""
    os.environ.update(TZ="UTC", SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    # A Spark Connect session in this process may have left it.
    os.environ.pop("SPARK_CONNECT_MODE_ENABLED", None)
    logging.disable(logging.CRITICAL)
    return (
        SparkSession.builder.master("local[*]")
        .config("spark.driver.memory", memory)
        .config("spark.log.level", "OFF")
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.sql.shuffle.partitions", "2")
        .config("spark.sql.warehouse.dir", str(folder / "warehouse"))
        .config("spark.hadoop.javax.jdo.option.ConnectionURL", f"jdbc:derby:{folder}/metastore;create=true")
        .config("spark.driver.extraJavaOptions", f"-Dderby.system.home={folder}")
        .config("spark.hadoop.hive.metastore.uris", metastore)
        .config(map=dict(conf))
        .enableHiveSupport()
        .getOrCreate()
    )


def with_postgres_driver() -> dict[str, str]:
    """The setting for `jdbc:postgresql:`. The driver is installed if the machine has none."""
    if not POSTGRES_DRIVER.exists():
        subprocess.run([Path(__file__).with_name("install-packages"), "libpostgresql-jdbc-java"], check=True)
    return {"spark.driver.extraClassPath": str(POSTGRES_DRIVER)}


@contextlib.contextmanager
def connect_server(folder: Path, conf: Mapping[str, str] = {}) -> Iterator[str]:
    """Gives the URL of a Spark Connect server on loopback. It has its own process, since a client cannot share one."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(port),
    }
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        process.submit(start_and_stay, folder, server | dict(conf)).result()
        yield f"sc://127.0.0.1:{port}"


def start_and_stay(folder: Path, conf: Mapping[str, str]) -> None:
    """Returns nothing, since a session cannot be sent to another process."""
    start(folder, conf=conf)
