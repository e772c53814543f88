"""The installed wheel. `scripts/check_installs.py` runs this in a new environment, outside the checkout."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import skep
from pyspark.sql import SparkSession
from pyspark.sql import functions as F


@pytest.fixture(scope="session")
def spark_conf():
    return {"spark.sql.session.timeZone": "Asia/Tokyo", "spark.sql.ansi.enabled": False}


def python(program, folder, **environment):
    """Without a PATH, so there is neither Java nor another skep."""
    environment = {**os.environ, "PATH": "", **environment}
    return subprocess.Popen(
        [sys.executable, "-c", program], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    )


def status_of(process):
    """Empty once the process is gone, which it may be at any moment."""
    try:
        return Path("/proc", process, "status").read_text(errors="replace")
    except (FileNotFoundError, ProcessLookupError):
        return ""


def servers_of(parent):
    """Asks each process for its parent: a parent's own lists are by thread, and change as its threads end."""
    statuses = {process: status_of(process) for process in os.listdir("/proc") if process.isdigit()}
    lines = {"Name:\tskep", f"PPid:\t{parent}"}
    return {process for process, status in statuses.items() if lines <= set(status.splitlines())}


def has_ended(process):
    status = status_of(process)
    return not status or "zombie" in status


def test_the_fixture_is_the_session_that_code_under_test_finds(spark):
    assert tuple(spark.sql("SELECT current_timezone(), 1 / 0").first()) == ("Asia/Tokyo", None)
    assert spark.range(3).select(F.udf(lambda n: n * 2, "long")("id").alias("n")).agg(F.sum("n")).first()[0] == 6
    spark.range(2).createOrReplaceTempView("mine")
    assert SparkSession.builder.appName("job").getOrCreate().table("mine").count() == 2


def test_tables_outlive_the_process_and_no_stray_variable_counts(tmp_path):
    start = "import skep; spark = skep.session(warehouse='my tables');"
    with python(f"{start} spark.range(10).write.saveAsTable('t')", tmp_path, SKEP_METASTORE="nonsense") as writer:
        assert writer.wait() == 0
    with python(f"{start} print(spark.sql('SELECT sum(id) FROM t').first()[0])", tmp_path) as reader:
        assert reader.stdout.read() == "45\n"
    assert list((tmp_path / "my tables/t").glob("*.parquet"))


def test_stopping_ends_the_server_and_another_can_start(tmp_path):
    before, remote = servers_of(os.getpid()), os.environ.get("SPARK_REMOTE")
    for rows in [1, 2]:
        with skep.session(tmp_path) as spark:
            spark.range(1).write.mode("append").saveAsTable("t")
            assert spark.table("t").count() == rows and len(servers_of(os.getpid()) - before) == 1
        assert (servers_of(os.getpid()), os.environ.get("SPARK_REMOTE")) == (before, remote)


def test_a_killed_program_leaves_no_server(tmp_path):
    with python("import skep, time; spark = skep.session(); print(flush=True); time.sleep(600)", tmp_path) as program:
        program.stdout.readline()
        [server] = servers_of(program.pid)
        program.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 60
    while not has_ended(server):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_wrong_arguments_are_named(tmp_path):
    with pytest.raises(skep.ServerError, match="skep.memory.limit"):
        skep.session(tmp_path, conf={"skep.memory.limit": "lots"})
    with pytest.raises(skep.ServerError, match="sqlite://PATH"):
        skep.session(tmp_path, metastore="nonsense")
    with pytest.raises(ValueError, match="line break"):
        skep.session(tmp_path, conf={"a": "1\nskep.insecure=true"})
