"""PySpark over Spark Connect."""

import os
import signal
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import reduce
from pathlib import Path

import frame_cases
import grpc
import pyarrow as pa
import pytest
import quinn
from chispa import DataFramesNotEqualError, assert_df_equality
from pyspark.errors import AnalysisException, PySparkException, PythonException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.connect import proto
from pyspark.sql.connect.client.retries import DefaultPolicy
from pyspark.sql.connect.proto.base_pb2_grpc import SparkConnectServiceStub
from pyspark.sql.types import IntegerType
from skep_server import CONNECT
from waiting import eventually

ROOT = Path(__file__).parents[2]
ENDLESS = "SELECT count(*) FROM range(1000000000000000) WHERE id % 7 = 9"


@pytest.fixture
def stub(skep):
    with grpc.insecure_channel(skep.connect.removeprefix("sc://")) as channel:
        yield SparkConnectServiceStub(channel)


def statements(server, state):
    return [query["sql"] for query in server.get("/v1/queries")["items"] if query["state"] == state]


def error_of(action, kind=PySparkException):
    with pytest.raises(kind) as caught:
        action()
    return caught.value


def request(sql, session, command=False):
    query = proto.Relation(sql=proto.SQL(query=sql))
    plan = proto.Plan(command=proto.Command(sql_command={"input": query})) if command else proto.Plan(root=query)
    options = [{"reattach_options": {"reattachable": True}}]
    return proto.ExecutePlanRequest(
        session_id=session, operation_id=str(uuid.uuid4()), plan=plan, request_options=options
    )


@pytest.mark.parametrize("path", sorted((ROOT / "tests/frames").glob("*.txt")), ids=lambda path: path.stem)
def test_sparks_answers(start, path):
    server = start(*CONNECT, "--conf", f"spark.master={frame_cases.CONF['spark.master']}")
    differences = frame_cases.differences(path, server.connect)
    assert not differences, "\n".join(differences)


def test_chispa_quinn_and_the_end_of_a_session(skep):
    spark = SparkSession.builder.remote(skep.connect).appName("tests").config("colour", "gold").getOrCreate()
    assert SparkSession.getActiveSession() is spark and spark.conf.get("colour") == "gold"
    names = spark.createDataFrame([("jo&&se", "jose"), (None, None)], ["name", "expected"])
    cleaned = names.withColumn("name", F.regexp_replace("name", r"[^\w\s]+", ""))
    assert_df_equality(cleaned, spark.createDataFrame([("jose", "jose"), (None, None)], ["name", "expected"]))
    error_of(lambda: assert_df_equality(cleaned, names), DataFramesNotEqualError)
    assert_df_equality(cleaned, cleaned.sort("name"), ignore_row_order=True)
    assert_df_equality(quinn.show_output_to_df(names.limit(1)._show_string().strip(), spark), names.limit(1))
    spark.stop()
    assert SparkSession.getActiveSession() is None


def test_sessions_are_apart_and_end_when_released(skep, connect):
    first, second = connect(skep.connect), connect(skep.connect)
    first.range(1).createTempView("mine")
    first.conf.set("colour", "gold")
    assert not second.catalog.tableExists("mine") and second.conf.get("colour", None) is None
    twin = connect(f"{skep.connect}/;session_id={first.session_id}")
    assert twin.table("mine").count() == 1
    twin.stop()
    assert error_of(first.range(1).count).getCondition() == "INVALID_HANDLE.SESSION_CLOSED"


def test_tables_outlive_the_server_but_sessions_do_not(start, connect):
    server = start(*CONNECT)
    old = connect(server.connect)
    old.range(3).write.saveAsTable("kept")
    server.process.send_signal(signal.SIGTERM)
    assert server.process.wait(30) == 0
    again = start("--connect", server.connect.removeprefix("sc://"))
    old.client.set_retry_policies([DefaultPolicy()])
    assert error_of(old.range(1).count).getCondition() == "INVALID_HANDLE.SESSION_CHANGED"
    assert connect(again.connect).table("kept").count() == 3


def test_a_write_that_is_sent_again_after_a_crash_happens_once(start):
    write = request("INSERT INTO t VALUES (1)", str(uuid.uuid4()), command=True)
    for _ in range(2):
        server = start(*CONNECT)
        server.sql("CREATE TABLE IF NOT EXISTS t (n INT)")
        with grpc.insecure_channel(server.connect.removeprefix("sc://")) as channel:
            assert list(SparkConnectServiceStub(channel).ExecutePlan(write))[-1].HasField("result_complete")
        assert server.sql("SELECT count(*) FROM t") == [[1]]
        server.process.kill()


def test_a_broken_call_is_taken_up_where_it_stopped(stub):
    sent = request("SELECT id FROM range(300000)", str(uuid.uuid4()))
    ids = {"session_id": sent.session_id, "operation_id": sent.operation_id}
    call, responses = stub.ExecutePlan(sent), []
    while not responses or not responses[-1].HasField("result_complete"):
        responses.append(next(call))
        call.cancel()
        stub.ReleaseExecute(
            proto.ReleaseExecuteRequest(**ids, release_until={"response_id": responses[-1].response_id})
        )
        call = stub.ReattachExecute(proto.ReattachExecuteRequest(**ids, last_response_id=responses[-1].response_id))
    tables = [pa.ipc.open_stream(response.arrow_batch.data).read_all() for response in responses[:-1]]
    assert len(tables) > 10 and pa.concat_tables(tables)["id"].to_pylist() == list(range(300000))

    def refusal(call):
        return error_of(lambda: list(call), grpc.RpcError).details()

    assert "POSITION_NOT_AVAILABLE" in refusal(stub.ReattachExecute(proto.ReattachExecuteRequest(**ids)))
    assert "OPERATION_ALREADY_EXISTS" in refusal(stub.ExecutePlan(sent))
    stub.ReleaseExecute(proto.ReleaseExecuteRequest(**ids, release_all={}))
    assert "OPERATION_ABANDONED" in refusal(stub.ExecutePlan(sent))


def test_a_forsaken_operation_is_stopped(start):
    server = start(*CONNECT, "--conf", "skep.http.stallTime=1s")
    with grpc.insecure_channel(server.connect.removeprefix("sc://")) as channel:
        call = SparkConnectServiceStub(channel).ExecutePlan(request(ENDLESS, str(uuid.uuid4())))
        eventually(lambda: ENDLESS in statements(server, "running"))
        call.cancel()
        eventually(lambda: ENDLESS in statements(server, "cancelled"))


def test_interrupts(skep, spark):
    def tagged(tag):
        spark.addTag(tag)
        return error_of(spark.sql(ENDLESS).collect).getCondition()

    with ThreadPoolExecutor() as pool:
        first, second = pool.submit(tagged, "first"), pool.submit(tagged, "second")
        eventually(
            lambda: statements(skep, "succeeded").count(ENDLESS) == statements(skep, "running").count(ENDLESS) == 2
        )
        assert len(spark.interruptTag("first")) == 1 and first.result() == "OPERATION_CANCELED"
        assert not second.done()
        assert len(spark.interruptAll()) == 1 and second.result() == "OPERATION_CANCELED"
    spark.conf.set("skep.queries.timeout", "200ms")
    assert error_of(spark.sql(ENDLESS).collect).getCondition() == "QUERY_TIMED_OUT"


def test_what_is_not_served_is_named(spark):
    frame = spark.range(2)
    for action, name in [
        (lambda: frame.zip(frame).collect(), "the relation Zip"),
        (
            lambda: frame.repartitionById(2, F.col("id").cast("int")).collect(),
            "the expression DirectShufflePartitionId",
        ),
        (lambda: spark.readStream.format("kafka").load().schema, "streams from kafka"),
        (lambda: frame.mergeInto("t", F.lit(True)).whenMatched().delete().merge(), "the command MergeIntoTableCommand"),
        (lambda: frame.write.clusterBy("id").saveAsTable("t"), "clusterBy"),
        (lambda: spark.read.option("versionAsOf", 1).table("t").schema, "`versionAsOf`"),
        (lambda: spark.udf.registerJavaFunction("f", "a.Class"), "the function JavaUdf"),
    ]:
        error = error_of(action, AnalysisException)
        assert error.getCondition() == "UNSUPPORTED_FEATURE" and name in str(error)


def test_damaged_messages_are_errors_of_the_client(spark, stub):
    frame = spark.createDataFrame([(1, "a", [1.5])], "n int, s string, l array<double>")
    whole = frame.join(frame.groupBy("s").agg(F.max(F.col("n") + 1)), "s").sort("n")._plan.to_proto(spark.client)
    whole, session = whole.SerializeToString(), str(uuid.uuid4())
    head = proto.ExecutePlanRequest(session_id=session).SerializeToString()
    refused = 0
    for at in range(0, len(whole), 5):
        damaged = whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :]
        # The plan is field 3, and its length takes two bytes.
        message = head + bytes([0x1A, len(whole) & 0x7F | 0x80, len(whole) >> 7]) + damaged
        try:
            list(
                spark.client._channel.unary_stream("/spark.connect.SparkConnectService/ExecutePlan")(
                    message, timeout=60
                )
            )
        except grpc.RpcError as error:
            assert error.code() == grpc.StatusCode.INTERNAL and "INTERNAL_ERROR" not in error.details(), at
            refused += 1
    assert 0 < refused < len(whole) // 5 and frame.count() == 1


def test_long_chains_and_large_data(spark):
    steps = reduce(lambda frame, _: frame.withColumn("id", F.col("id") + 1), range(150), spark.range(1))
    assert steps.select(reduce(lambda total, _: total + F.col("id"), range(40), F.lit(0))).first()[0] == 40 * 150
    # Past the size at which the client packs its plan.
    text = "honey" * 2_500_000
    assert spark.range(1).select(F.length(F.lit(text)).alias("n")).first()[0] == len(text)
    rows = pa.table({"n": range(500_000), "s": [str(number) for number in range(500_000)]})
    assert spark.createDataFrame(rows).toArrow() == rows


def test_tokens_roles_and_tls(binary, start, connect, tmp_path, monkeypatch):
    def token(role):
        command = [binary, "token", "create", role, "--role", role]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout.strip()

    tokens = {role: token(role) for role in ["reader", "writer", "admin"]}
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=localhost"
    subprocess.run(
        [*make.split(), "-addext", "subjectAltName=DNS:localhost"], cwd=tmp_path, check=True, capture_output=True
    )
    server = start(*CONNECT, "--tls-cert", "cert.pem", "--tls-key", "key.pem", "--conf", "my.password=hunter2")
    trust = grpc.ssl_channel_credentials((tmp_path / "cert.pem").read_bytes())
    monkeypatch.setattr(grpc, "ssl_channel_credentials", lambda: trust)
    url = server.connect.replace("127.0.0.1", "localhost") + "/;use_ssl=true"
    for stranger in [url, f"{url};token=guess"]:
        assert "[UNAUTHENTICATED]" in str(error_of(connect(stranger).range(1).count))
    error_of(connect(server.connect).range(1).count)
    reader, writer, admin = (connect(f"{url};token={secret}") for secret in tokens.values())

    writer.range(2).write.saveAsTable("t")
    assert reader.table("t").select(F.current_user()).first()[0] == "reader"
    assert "hunter2" not in reader.conf.get("my.password") + str(reader.conf.getAll)
    one = F.udf(lambda: 1, IntegerType(), useArrow=False)
    admin.range(1).select(one()).createGlobalTempView("with_code")
    (tmp_path / "module.py").write_text("")
    for denied in [
        lambda: reader.range(1).write.saveAsTable("u"),
        lambda: reader.range(1).write.insertInto("t"),
        lambda: reader.range(1).writeTo("t").append(),
        lambda: reader.range(1).write.parquet(str(tmp_path / "warehouse/loose")),
        lambda: reader.catalog.dropTable("t"),
        lambda: reader.catalog.truncateTable("t"),
        lambda: reader.catalog.createDatabase("d"),
        lambda: reader.catalog.dropGlobalTempView("with_code"),
        lambda: reader.read.text(str(tmp_path / "module.py")).count(),
        lambda: writer.range(1).write.csv(str(tmp_path / "outside")),
        lambda: writer.range(1).select(one()).collect(),
        lambda: writer.udf.register("one", one),
        lambda: writer.range(1).mapInArrow(lambda batches: batches, writer.range(1).schema).collect(),
        lambda: writer.table("global_temp.with_code").collect(),
        lambda: writer.addArtifact(str(tmp_path / "module.py"), pyfile=True),
    ]:
        assert "[PERMISSION_DENIED" in str(error_of(denied, Exception))
    assert admin.table("global_temp.with_code").first()[0] == 1
    # An id means another session under another token.
    admin.range(1).createTempView("secret")
    assert not connect(f"{url};token={tokens['reader']};session_id={admin.session_id}").catalog.tableExists("secret")


def test_it_does_not_listen_openly_without_tokens(binary, tmp_path):
    command = [binary, "serve", "--http", "127.0.0.1:0", "--connect", "0.0.0.0:0"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1 and "There are no tokens" in result.stderr


def test_a_function_that_raises_gives_its_traceback(spark):
    def sting(number):
        raise ValueError(f"sting {number} " + "z" * 20_000)

    text = str(error_of(spark.range(1).select(F.udf(sting)("id")).collect, PythonException))
    assert "Traceback" in text and ", in sting" in text and "ValueError: sting 0 " + "z" * 20_000 in text


def test_a_function_that_dies_or_hangs_fails_only_its_query(skep, spark, connect, tmp_path):
    def hang(number):
        (tmp_path / f"{number}.pid").write_text(str(os.getpid()))
        time.sleep(3600)

    def pid(number):
        return eventually(lambda: (file := tmp_path / f"{number}.pid").exists() and file.read_text())

    died = error_of(spark.range(1).select(F.udf(lambda _: os.abort())("id")).collect)
    assert died.getCondition() == "PYTHON_WORKER_FAILED" and "SIGABRT" in str(died)

    # More of them than the server has threads for queries.
    hanging = [spark.range(at, at + 1).select(F.udf(hang)("id")) for at in range(3)]
    hanging.append(spark.range(1).mapInArrow(lambda _: hang(3), "id long"))
    with ThreadPoolExecutor() as pool:
        errors = [pool.submit(error_of, frame.collect) for frame in hanging[:3]]
        workers = [pid(at) for at in range(3)]
        assert connect(skep.connect).range(5).select(F.udf(lambda n: n * 2, "long")("id")).tail(1)[0][0] == 8
        errors.append(pool.submit(error_of, hanging[3].collect))
        workers.append(pid(3))
        spark.interruptAll()
        assert {error.result().getCondition() for error in errors} == {"OPERATION_CANCELED"}
    eventually(lambda: not any(Path("/proc", worker).exists() for worker in workers))

    spark.conf.set("skep.python.timeout", "1s")
    assert "skep.python.timeout" in str(error_of(hanging[0].collect))
    assert spark.range(1).count() == 1


def test_many_functions_share_a_worker(spark):
    adders = [F.udf(lambda n, step=step: n + step, "long")("id") for step in range(20)]
    totals = spark.range(20_000).select([F.sum(column) for column in adders]).first()
    assert list(totals) == [sum(range(step, 20_000 + step)) for step in range(20)]


def test_a_worker_ends_with_its_server(skep, spark, tmp_path):
    def hang(_):
        (tmp_path / "pid").write_text(str(os.getpid()))
        time.sleep(3600)

    query = threading.Thread(target=error_of, args=[spark.range(1).select(F.udf(hang)("id")).collect])
    query.start()
    status = Path("/proc", eventually(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text()), "status")
    assert status.exists()
    skep.process.kill()
    # The file goes with the process, even in the middle of a read.
    with suppress(FileNotFoundError, ProcessLookupError):
        eventually(lambda: "zombie" in status.read_text())
    query.join()


def test_another_python_is_named(start, connect, spark):
    missing = connect(start(*CONNECT, "--conf", "spark.pyspark.python=/no/python", folder="other").connect)
    assert "Cannot start `/no/python`" in str(error_of(missing.range(1).select(F.udf(str)("id")).collect))
    column = F.udf(str)("id")
    column._expr._function._python_ver = "3.2"
    text = str(error_of(spark.range(1).select(column).collect, PythonException))
    assert "PYTHON_VERSION_MISMATCH" in text and "Python 3.2," in text and "{}.{}.".format(*sys.version_info) in text


def test_functions_can_import_what_their_session_has_sent(spark, tmp_path):
    (tmp_path / "apiary.py").write_text("BEES = 7")
    bees = spark.range(1).select(F.udf(lambda _: __import__("apiary").BEES, "int")("id"))
    assert "ModuleNotFoundError" in str(error_of(bees.collect))
    spark.addArtifact(str(tmp_path / "apiary.py"), pyfile=True)
    assert bees.first()[0] == 7
