"""Holds real requests and replies against `/openapi.json`."""

import json
import re
from urllib.parse import parse_qsl, urlsplit

import pytest
from jsonschema import Draft202012Validator, ValidationError
from openapi_spec_validator import validate
from waiting import eventually

DATABASE = "/v1/databases/d"
TABLE = f"{DATABASE}/tables/t"


def closed(schema, is_part=False):
    """The same, but a member that it does not name is an error."""
    if isinstance(schema, list):
        return [closed(item, is_part) for item in schema]
    if not isinstance(schema, dict):
        return schema
    made = {key: closed(value, key == "allOf") for key, value in schema.items()}
    is_object = "allOf" in schema or (schema.get("type") == "object" and "properties" in schema)
    return made | {"unevaluatedProperties": False} if is_object and not is_part else made


class Api:
    def __init__(self, server):
        self.connection, self.description, self.seen = server.connection, server.get("/openapi.json"), set()

    def inlined(self, schema):
        if isinstance(schema, list):
            return [self.inlined(item) for item in schema]
        if isinstance(schema, dict) and "$ref" in schema:
            return self.inlined(self.description["components"]["schemas"][schema["$ref"].split("/")[-1]])
        return {key: self.inlined(value) for key, value in schema.items()} if isinstance(schema, dict) else schema

    def check(self, content, value):
        Draft202012Validator(closed(self.inlined(content["application/json"]["schema"]))).validate(value)

    def call(self, method, url, status, body=None, **headers):
        parts, paths = urlsplit(url), self.description["paths"]
        [path] = [path for path in paths if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", path), parts.path)]
        operation = paths[path][method.lower()]
        named = {parameter["name"]: parameter for parameter in operation.get("parameters", [])}
        if not any(parameter.get("explode") for parameter in named.values()):
            assert dict(parse_qsl(parts.query)).keys() <= named.keys()
        if isinstance(body, dict):
            self.check(operation["requestBody"]["content"], body)
            body = json.dumps(body)
        elif body:
            headers["Content-Type"] = "text/csv"
            assert "text/csv" in operation["requestBody"]["content"]
        self.connection.request(method, url, body, headers)
        reply = self.connection.getresponse()
        content, key = reply.read(), str(status) if status < 400 else "default"
        assert reply.status == status, content
        self.seen.add((method.lower(), path, key))
        described, media_type = operation["responses"][key].get("content", {}), reply.headers.get_content_type()
        assert media_type in described if content else not described
        if media_type == "application/json":
            self.check(described, json.loads(content))
            return json.loads(content)


def test_the_description_is_valid_and_every_reply_fits_it(start, tmp_path):
    api = Api(start())
    validate(api.description)
    call = api.call
    for path in ["/health", "/v1/info", "/metrics", "/openapi.json"]:
        call("GET", path, 200)
    session = call("POST", "/v1/sessions", 201, {"conf": {"a": 1, "b": None}})["id"]
    call("POST", "/v1/sessions", 201, {"clone": session})
    call("PATCH", f"/v1/sessions/{session}/conf", 200, {"spark.sql.ansi.enabled": False})
    for path in ["?pageSize=1", f"/{session}", f"/{session}/conf"]:
        call("GET", f"/v1/sessions{path}", 200)

    call("POST", "/v1/databases", 201, {"name": "d", "comment": "c", "properties": {"k": "v"}})
    call("PATCH", DATABASE, 200, {"comment": None})
    columns = [{"name": "a", "type": "int", "default": "1", "comment": "c"}, {"name": "p", "type": "string"}]
    call(
        "POST",
        f"{DATABASE}/tables",
        201,
        {"name": "t", "columns": columns, "partitionBy": ["p"], "buckets": {"count": 2, "columns": ["a"]}},
    )
    call("POST", f"{DATABASE}/tables", 201, {"name": "v", "query": "SELECT 1 AS one"})
    call("POST", f"{TABLE}/rows?mode=append", 200, "a,p\n1,x\n2,\n")
    call("POST", f"{DATABASE}/tables/new/rows", 201, "a;b\n1,5;x\n")
    call("POST", "/v1/preview?header=false", 200, "1,x\n")
    for change in [{"comment": "c", "properties": {"k": None}}, {"addColumns": [{"name": "b", "type": "date"}]}]:
        call("PATCH", TABLE, 200, change)
    call("POST", f"{TABLE}/partitions", 201, {"values": {"p": "y"}})
    call("PATCH", f"{TABLE}/partitions/p=y", 200, {"name": "p=z"})
    call("POST", f"{DATABASE}/functions", 201, {"name": "f", "parameters": "n INT", "body": "n", "type": "SCALAR"})
    for path in ["", "/tables?pageSize=1", "/tables/v", "/functions", "/functions/f"]:
        call("GET", DATABASE + path, 200)
    for path in ["", "/size", "/rows?limit=5", "/partitions", "/partitions/p=z"]:
        call("GET", TABLE + path, 200)
    call("GET", "/v1/databases", 200)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/torn.json").write_text("{")
    stream = {"name": "s", "path": "in", "format": "json", "schema": "a INT", "table": "s", "interval": "1 second"}
    call("POST", "/v1/streams", 201, stream)
    eventually(lambda: "error" in call("GET", "/v1/streams/s", 200))
    call("GET", "/v1/streams", 200)
    call("DELETE", "/v1/streams/s?forget=true", 204)

    for media_type in api.description["paths"]["/v1/sql"]["post"]["responses"]["200"]["content"]:
        call(
            "POST",
            "/v1/sql?escapeFormulas=true",
            200,
            {"sql": "SELECT ?, map(1, 2), NULL::INT", "args": [1], "session": session},
            Accept=media_type,
        )
    late = call("POST", "/v1/sql", 200, {"sql": "SELECT IF(id < 50000, id, raise_error('late')) FROM range(60000)"})
    assert "error" in late and "stats" not in late
    assert call("POST", "/v1/sql", 400, {"sql": "SELECT\n )"})["error"].items() >= {"line": 2, "column": 2}.items()
    next((tmp_path / "warehouse/d.db/new").glob("*.parquet")).write_text("damaged")
    assert call("GET", f"{DATABASE}/tables/new/rows", 500, **{"X-Request-Id": "mine"})["error"]["id"] == "mine"
    for query in call("GET", "/v1/queries", 200)["items"]:
        call("GET", f"/v1/queries/{query['id']}", 200)
    gone = [
        f"/v1/queries/{query['id']}",
        f"/v1/sessions/{session}",
        f"{TABLE}/partitions/p=z",
        f"{TABLE}/partitions?p=x",
    ]
    for path in [*gone, f"{DATABASE}/functions/f", TABLE, f"{DATABASE}?cascade=true"]:
        call("DELETE", path, 204)
    call("GET", TABLE, 404)

    paths = api.description["paths"]
    described = {
        (method, path, key) for path in paths for method in paths[path] for key in paths[path][method]["responses"]
    }
    assert {reply for reply in described - api.seen if reply[2] != "default"} == set()
    for wrong in [{"status": 1}, {}, {"status": "ok", "more": 1}]:
        with pytest.raises(ValidationError):
            api.check(paths["/health"]["get"]["responses"]["200"]["content"], wrong)
