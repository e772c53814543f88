"""Streams and JDBC over Spark Connect. `scripts/check_ingestion.py` holds their results against Apache Spark's."""

import os
import signal
import subprocess
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from ingestion_cases import Place, events, lines
from java_metastore import connect as thrift_client
from java_metastore import postgres_database
from pyspark.errors import AnalysisException, StreamingQueryException
from pyspark.sql.functions import count
from skep_server import CONNECT
from test_connect import error_of
from waiting import eventually


@pytest.fixture
def place(tmp_path):
    place = Place(tmp_path, "")
    place.arrive("first.json", lines(1, 2))
    return place


def token(binary, folder, *arguments):
    return subprocess.run(
        [binary, "token", *arguments], cwd=folder, check=True, capture_output=True, text=True
    ).stdout.strip()


def test_what_a_stream_cannot_do_is_named(spark, place):
    rows = events(spark, place)
    for writer, name in [
        (rows.groupBy("kind").count().writeStream.outputMode("complete"), "aggregation"),
        (
            rows.withWatermark("id", "1 hour").dropDuplicatesWithinWatermark(["id"]).writeStream,
            "dropDuplicatesWithinWatermark",
        ),
        (rows.join(events(spark, place), "id").writeStream, "stream-to-stream join"),
        (rows.writeStream.outputMode("complete"), "complete"),
        (rows.writeStream.trigger(continuous="1 second"), "Continuous"),
        (rows.writeStream.foreach(print), "foreach"),
        (rows.observe("seen", count("*")).writeStream, "observe"),
        (events(spark, place, maxFileAge="1d").writeStream, "maxFileAge"),
        (spark.readStream.json(place / "in").writeStream, "Schema must be specified"),
    ]:
        assert name in str(error_of(writer.format("console").start, AnalysisException))
    assert "writeStream.start()" in str(error_of(rows.show, AnalysisException))
    assert spark.streams.active == []


def test_the_console_and_the_progress_show_each_batch(capfd, connect, place, start):
    spark = connect(start(*CONNECT).connect)
    writer = events(spark, place).where("id = 2").select("id").writeStream.format("console").queryName("shown")
    query = writer.trigger(once=True).start()
    assert query.awaitTermination(60)
    query.explain()
    printed = capfd.readouterr().out
    assert f"Batch: 0\n{'-' * 43}\n+---+\n| id|\n+---+\n|  2|\n+---+\n" in printed and "StreamingRelation" in printed
    progress = query.lastProgress
    assert (progress.name, progress.numInputRows, progress.sink.numOutputRows) == ("shown", 2, 1)
    assert str(progress.runId) == query.runId and progress.sources[0].description.endswith("/in]")


def test_a_stream_ends_with_its_session_and_fails_with_its_server(skep, connect, place):
    def follow(spark):
        return events(spark, place).writeStream.toTable("sink", checkpointLocation=place / "checkpoint")

    def streams():
        count = 0
        for name in Path(f"/proc/{skep.process.pid}/task").glob("*/comm"):
            with suppress(OSError):
                count += name.read_text() == "skep-stream\n"
        return count

    follow(spark := connect(skep.connect)).processAllAvailable()
    assert streams() == 1
    spark.stop()
    eventually(lambda: streams() == 0)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(follow(connect(skep.connect)).awaitTermination)
        eventually(
            lambda: any(
                query["state"] == "running" and "Streaming" in query["sql"]
                for query in skep.get("/v1/queries")["items"]
            )
        )
        skep.process.send_signal(signal.SIGTERM)
        assert "SESSION_STOPPED" in str(error_of(waiting.result, StreamingQueryException))
    assert skep.process.wait(60) == 0


def test_a_function_acts_as_whoever_started_its_stream(binary, start, connect, place, tmp_path):
    secrets = {role: token(binary, tmp_path, "create", role, "--role", role) for role in ["reader", "writer", "admin"]}
    url = start(*CONNECT, "--allow-path", "in").connect.replace("127.0.0.1", "localhost")
    reader, writer, admin = (connect(f"{url}/;token={secret}") for secret in secrets.values())

    def save(batch, _):
        batch.selectExpr("id", "current_user() AS who").write.mode("append").saveAsTable("saved")
        (tmp_path / "port").write_text(str(batch.sparkSession.client._builder._port))

    assert "role writer" in str(error_of(events(reader, place).writeStream.format("console").start))
    assert "role admin" in str(error_of(events(writer, place).writeStream.foreachBatch(save).start))
    query = events(admin, place).writeStream.foreachBatch(save).start()
    query.processAllAvailable()
    assert sorted(map(tuple, reader.table("saved").collect())) == [(1, "admin"), (2, "admin")]
    stranger = connect(f"sc://127.0.0.1:{(tmp_path / 'port').read_text()}/;x-skep-stream=guess")
    assert "[UNAUTHENTICATED]" in str(error_of(stranger.range(1).count))

    token(binary, tmp_path, "revoke", "admin")
    place.arrive("late.json", lines(3))
    port = int((tmp_path / "port").read_text())
    eventually(lambda: f"0100007F:{port:04X} 00000000:0000 0A" not in Path("/proc/net/tcp").read_text())
    assert reader.table("saved").count() == 2


def test_stopping_a_stream_ends_its_function(spark, place, tmp_path):
    def hang(batch, _):
        (tmp_path / "pid").write_text(str(os.getpid()))
        time.sleep(3600)

    query = events(spark, place).writeStream.foreachBatch(hang).start()
    pid = eventually(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
    query.stop()
    assert query.exception() is None
    eventually(lambda: not Path(f"/proc/{pid}").exists())


def test_a_jdbc_tables_password_is_used_but_not_given_out(skep, tmp_path):
    place = Place(tmp_path, postgres_database(f"secret_{uuid.uuid4().hex}"))
    place.psql("DROP ROLE IF EXISTS guarded; CREATE ROLE guarded LOGIN PASSWORD 'hun#t&er2' IN ROLE pg_read_all_data")
    place.psql("CREATE TABLE t AS SELECT 1 AS a")
    url = f"{place.url.split('?')[0]}?user=guarded"
    with pytest.raises(RuntimeError, match="password authentication failed"):
        skep.sql(f"CREATE TABLE j USING jdbc OPTIONS (url '{url}', dbtable 't', password 'guess')")
    skep.sql(f"CREATE TABLE j USING jdbc OPTIONS (url '{url}&password=hun#t%26er2', dbtable 't')")
    client = thrift_client(skep.thrift)
    table = client.get_table("default", "j")
    assert "hun" not in str(table)
    client.alter_table("default", "j", table)
    assert skep.sql("TABLE j") == [[1]]
    table.sd.serdeInfo.parameters["url"] = url.replace("127.0.0.1", "localhost")
    client.alter_table("default", "j", table)
    with pytest.raises(RuntimeError, match="password authentication failed"):
        skep.sql("TABLE j")
