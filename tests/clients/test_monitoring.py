"""`/metrics` through Prometheus's own parser, and the log as JSON."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from java_metastore import connect
from prometheus_client.parser import text_string_to_metric_families
from skep_server import Client


def families(server):
    server.connection.request("GET", "/metrics")
    return list(text_string_to_metric_families(server.connection.getresponse().read().decode()))


def scrape(server):
    samples = [sample for family in families(server) for sample in family.samples]
    return lambda name, **labels: sum(
        it.value for it in samples if it.name == name and labels.items() <= it.labels.items()
    )


def test_metrics_follow_what_the_server_does(start):
    server = start("--conf", "skep.memory.limit=32m")
    before = scrape(server)
    server.sql("CREATE TABLE t AS SELECT id FROM range(1000)")
    server.sql("SELECT sum(id) FROM t")
    server.sql(
        "SELECT max(n) FROM (SELECT row_number() OVER (ORDER BY hash(id), s) AS n "
        "FROM (SELECT id, repeat(id, 30) AS s FROM range(300000)))"
    )
    for path in ["/v1/databases/secret_name", "/secret_name"]:
        with pytest.raises(RuntimeError):
            server.get(path)
    with pytest.raises(RuntimeError):
        server.sql("SELECT 1 / 0")
    connect(server.thrift).get_all_databases()
    server.open_session()

    after = scrape(server)
    assert [after("skep_statements_total", door="http", state=state) for state in ["succeeded", "failed"]] == [3, 1]
    assert (
        after("skep_statement_duration_seconds_count")
        == after("skep_statement_duration_seconds_bucket", le="+Inf")
        == 4
    )
    assert after("skep_http_requests_total", route="/v1/databases/{database}", status="404") == 1
    assert after("skep_commits_total", outcome="succeeded") - before("skep_commits_total") == 1
    assert after("skep_thrift_calls_total", call="get_all_databases", outcome="succeeded") == 1
    assert before("skep_spilled_bytes_total") == 0 < after("skep_spilled_bytes_total")
    assert after("skep_memory_limit_bytes") == 32 << 20 and after("skep_memory_used_bytes") > 0 < after(
        "skep_cache_bytes"
    )
    assert 1 <= after("skep_metastore_connections") <= after("skep_metastore_max_connections")
    assert (after("skep_http_sessions"), after("skep_statements_active")) == (1, 0)
    assert "secret_name" not in str(families(server))
    manual = (Path(__file__).parents[2] / "docs/monitoring.md").read_text()
    names = {family.name + "_total" * (family.type == "counter") for family in families(server)}
    assert names == set(re.findall(r"`((?:skep|process)_\w+)`", manual))


def test_the_json_log_has_one_id_for_all_lines_of_a_request(binary, tmp_path):
    command = [binary, "serve", "--http=127.0.0.1:0", "--until-eof", "--conf", "skep.log.format=json"]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as server:
        connection = Client(json.loads(server.stderr.readline())["http"].removeprefix("http://")).connection
        ids = []
        for given, sql in [("order-17", "CREATE TABLE t AS SELECT 'hush' AS a"), ('"} forged', "oops")]:
            connection.request("POST", "/v1/sql", json.dumps({"sql": sql}), {"X-Request-Id": given})
            reply = connection.getresponse()
            reply.read()
            ids.append(reply.headers["X-Request-Id"])
        connection.close()
        log = server.communicate(timeout=60)[1]
    assert server.returncode == 0 and b"hush" not in log
    assert ids[0] == "order-17" and re.fullmatch("[0-9a-f]{32}", ids[1])
    first, second = (
        {line["message"]: line for line in map(json.loads, log.splitlines()) if line.get("request_id") == id}
        for id in ids
    )
    assert list(first) == ["changed", "statement ended", "answered"]
    assert second["answered"].items() >= {"status": 400, "class": "PARSE_SYNTAX_ERROR", "path": "/v1/sql"}.items()
    failed = subprocess.run([*command, "--metastore=nonsense"], cwd=tmp_path, capture_output=True, input=b"")
    assert (failed.returncode, json.loads(failed.stderr)["level"]) == (1, "ERROR")
