"""The tree, a table's page, uploads, and the frame around them."""

import io
import json
import re
import sqlite3
from contextlib import closing

import pyarrow
import pyarrow.parquet
import pytest
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)><script>alert(2)</script>"
# Creating them one by one would take a debug build a minute.
COPIES = """WITH RECURSIVE numbers(n) AS (VALUES (1) UNION ALL SELECT n + 1 FROM numbers WHERE n < 2499)
    INSERT INTO skep_tables (id, database_name, name, table_type, version, definition, location)
    SELECT id || n, database_name, printf('t%04d', n), table_type, version,
        replace(definition, name, printf('t%04d', n)), location
    FROM skep_tables, numbers"""


def choose(console, name, content):
    console.open("upload")
    console.page.locator("input[type=file]").set_input_files({"name": name, "mimeType": "", "buffer": content})


def fact(console, term):
    return console.page.locator(f"dt:text-is('{term}') + dd")


def test_a_dropped_file_becomes_a_table_that_can_be_browsed(console):
    console.open("sql")
    content = "Stock;Tag;Kilo;Jahr\nNord;23.04.2025;1.234,5;2025\nSüd;24.04.2024;7,25;2024\n".encode("cp1252")
    carried = console.page.evaluate_handle(
        "bytes => { const all = new DataTransfer();"
        "all.items.add(new File([new Uint8Array(bytes)], 'Ernte März.csv')); return all }",
        list(content),
    )
    console.editor.dispatch_event("drop", {"dataTransfer": carried})
    expect(console.page.get_by_label("Type of Tag")).to_have_value("date")
    expect(fact(console, "Encoding")).to_have_text("windows-1252")
    assert console.server.sql("SHOW TABLES") == []
    console.page.get_by_label("Type of Kilo").fill("decimal(9,2)")
    console.page.get_by_label("Partition by Jahr").check()
    expect(console.cells.nth(2)).to_have_text("1234.50")
    console.button("Save as a table").click()

    expect(console.page.get_by_role("heading", level=1)).to_have_text("default.ernte_marz")
    expect(console.page.get_by_role("treeitem", name="ernte_marz")).to_be_visible()
    expect(fact(console, "Files")).to_have_text("2")
    expect(fact(console, "Size")).to_have_text(re.compile(r"\d\.\d KB"))
    expect(console.page.get_by_role("row", name="Kilo")).to_contain_text("decimal(9,2)")
    for tab, text in [("Sample", "Süd"), ("Partitions", "Jahr=2024"), ("DDL", "PARTITIONED BY (Jahr)")]:
        console.tab(tab)
        expect(console.page.get_by_role("tabpanel")).to_contain_text(text)
    console.button("Query it").click()
    expect(console.status).to_contain_text("2 rows")


def test_a_refused_upload_says_why_and_can_be_mended(console):
    console.server.sql("CREATE TABLE days AS SELECT DATE'2020-01-01' AS day")
    choose(console, "days.csv", b"day\n03/04/2025\n")
    expect(console.problem).to_contain_text("dateFormat")
    console.page.get_by_label("Date format").fill("dd/MM/yyyy")
    console.page.keyboard.press("Tab")
    expect(console.cells).to_have_text(["2025-04-03"])
    console.button("Save as a table").click()
    expect(console.problem).to_contain_text("ALREADY_EXISTS")
    console.page.get_by_label("If the table exists").select_option("append")
    console.button("Save as a table").click()
    expect(console.page.get_by_role("heading", level=1)).to_have_text("default.days")
    assert console.server.sql("SELECT * FROM days ORDER BY 1") == [["2020-01-01"], ["2025-04-03"]]


def test_a_large_file_is_previewed_by_its_start_and_sent_with_progress(console):
    choose(console, "codes.csv", b"code,text\n" + f"1,{'x' * 100}\n".encode() * 60_000 + b"late,y\n")
    expect(console.page.get_by_label("Type of code")).to_have_value("int")
    expect(console.page.get_by_text("This is from the first 4.0 MB")).to_be_visible()
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 100_000}
    network = console.page.context.new_cdp_session(console.page)
    network.send("Network.emulateNetworkConditions", slow)
    console.button("Save as a table").click()
    expect(console.page.get_by_text(re.compile(r"Sent .* KB of 5.9 MB"))).to_be_visible()
    console.button("Cancel").click()
    expect(console.page.get_by_text("Cancelled.")).to_be_visible()
    assert console.server.sql("SHOW TABLES") == []
    network.send("Network.emulateNetworkConditions", slow | {"uploadThroughput": -1})
    console.button("Save as a table").click()
    expect(console.page.get_by_role("tabpanel").get_by_role("row", name="code")).to_contain_text("string")
    assert console.server.sql("SELECT count(*), max(code) FROM codes") == [[60_001, "late"]]


def test_parquet_and_json_are_known_by_their_content(console):
    parquet = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table({"n": [2**63 - 1]}), parquet)
    for name, content in [("one", parquet.getvalue()), ("two.txt", b' [{"n": 9223372036854775807}]')]:
        choose(console, name, content)
        expect(console.cells).to_have_text(["9223372036854775807"])
        console.button("Save as a table").click()
        expect(console.page.get_by_role("tabpanel").get_by_role("row", name="n bigint")).to_be_visible()


def test_markup_stays_text_everywhere(console):
    server, page = console.server, console.page
    server.sql(
        f"CREATE TABLE t (`{MARKUP}` INT COMMENT '{MARKUP}', p STRING) PARTITIONED BY (p) "
        f"COMMENT '{MARKUP}' TBLPROPERTIES ('{MARKUP}' = '{MARKUP}')"
    )
    server.sql(f"INSERT INTO t VALUES (1, '{MARKUP}')")

    def shows_it():
        expect(page.locator("main")).to_contain_text(MARKUP)
        assert page.locator("main img, main script").count() == 0

    console.open("tables/default/t")
    for tab in ["Columns", "Sample", "Properties", "DDL"]:
        console.tab(tab)
        expect(page.get_by_role("tabpanel")).to_contain_text(MARKUP)
    shows_it()
    console.open("sql")
    for sql, tab in [
        ("TABLE t", "Chart"),
        (f"SELECT * FROM t WHERE `{MARKUP}` > 0", "Plan"),
        (f"SELECT raise_error('{MARKUP}')", "Rows"),
    ]:
        console.run(sql)
        console.tab(tab)
        expect(page.get_by_role("tabpanel")).to_contain_text(MARKUP)
        shows_it()
    for route in ["queries", f"tables/default/{MARKUP.replace('/', '%2F')}"]:
        console.open(route)
        expect(page.locator("main")).to_contain_text(MARKUP[:20])
    choose(console, "<img src=x>.csv", f"{MARKUP}\n{MARKUP}\n".encode())
    shows_it()
    assert "TrustedHTML" in page.evaluate(
        "() => { try { document.body.innerHTML = '<b>' } catch (error) { return error.message } }"
    )


def test_the_tree_of_10000_tables_is_searched_and_walked_by_keys(console, warehouse):
    for database in range(4):
        console.server.sql(f"CREATE DATABASE d{database}")
        console.server.sql(f"CREATE VIEW d{database}.t0000 AS SELECT 1 AS one")
    with closing(sqlite3.connect(warehouse / ".skep/metastore.db", timeout=60)) as metastore, metastore:
        metastore.execute(COPIES)
    page, items = console.page, console.page.get_by_role("treeitem")
    console.open()
    expect(page.locator("aside").get_by_role("status")).to_have_text("10,000 tables")
    page.keyboard.press("/")
    for key in ["ArrowDown", "ArrowRight", "End", "ArrowUp", "ArrowUp", "ArrowUp", "ArrowUp", "Enter"]:
        page.keyboard.press(key)
    expect(page.get_by_role("heading", level=1)).to_have_text("d0.t2499")
    expect(page.get_by_role("treeitem", selected=True)).to_be_in_viewport()
    assert items.count() < 50
    page.keyboard.press("Control+k")
    page.keyboard.type("D3 t123")
    expect(page.locator("aside").get_by_role("status")).to_have_text("10 of 10,000 tables")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("d3.t1230")
    tables = "SELECT count(DISTINCT table_schema, table_name) FROM information_schema.columns"
    assert console.server.sql(tables) == [[10_000]]


def test_the_keyboard_reaches_the_editor_the_rows_and_the_theme(console):
    page, background = console.page, "getComputedStyle(document.body).backgroundColor"
    console.open()
    expect(page.get_by_role("heading", level=1)).to_be_visible()
    page.keyboard.press("Alt+1")
    page.keyboard.type("SELECT 1, repeat('long ', 100) ")
    page.keyboard.press("Control+Enter")
    expect(console.status).to_contain_text("1 row")
    for _ in range(6):
        page.keyboard.press("Tab")
    expect(page.get_by_role("grid")).to_be_focused()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").locator("pre")).to_have_text("long " * 100)
    page.keyboard.press("Escape")
    light = page.evaluate(background)
    console.button("Switch between light and dark").press("Enter")
    page.reload()
    assert page.evaluate(background) != light


def start_stream(console, folder, name):
    folder.mkdir()
    stream = {"name": name, "path": str(folder), "format": "json", "schema": "a INT", "table": name}
    console.server.post("/v1/streams", json.dumps(stream).encode())


def test_streams_show_their_progress_and_what_stops_them(console, tmp_path):
    console.open("streams")
    expect(console.page.locator("main")).to_contain_text("There are none")
    start_stream(console, landing := tmp_path / "<b>in", "bees")
    (tmp_path / "whole").write_text('{"a": 1}\n' * 1234)
    (tmp_path / "whole").rename(landing / "first.json")
    line = console.page.get_by_role("row").filter(has_text="bees")
    expect(line).to_contain_text(re.compile(r"running.*<b>in.*default\.bees.*1,234"))
    (landing / "torn.json").write_text("{")
    expect(console.problem).to_contain_text("<b>in/torn.json")
    expect(line).to_contain_text("failed")
    (landing / "torn.json").unlink()
    expect(console.problem).to_have_count(0)
    line.get_by_role("link").click()
    expect(console.page.locator("h1")).to_contain_text("bees")


@pytest.mark.parametrize("width", [360, 1366])
def test_no_page_is_wider_than_the_screen(console, width, tmp_path):
    start_stream(console, tmp_path / ("far_" * 30), "wide_" * 20)
    console.server.sql(f"CREATE TABLE {'long_' * 20} (a STRUCT<{'b' * 200}: INT>) COMMENT '{'c' * 300}'")
    console.page.set_viewport_size({"width": width, "height": 740})
    pages = {
        "": "Welcome",
        "sql": "Run",
        "upload": "Drop a",
        "queries": "succeeded",
        "streams": "running",
        "api": "/v1/sql",
        f"tables/default/{'long_' * 20}": "struct<",
    }
    for route, text in pages.items():
        console.open(route)
        expect(console.page.locator("main")).to_contain_text(text)
        assert console.page.evaluate(
            "[document.documentElement, document.querySelector('main')].every(it => it.scrollWidth <= it.clientWidth)"
        ), route


def test_the_reference_has_every_operation(console):
    console.page.goto(f"http://{console.server.address}/docs")
    operations = console.page.locator("details")
    expect(operations).to_have_count(sum(map(len, console.server.get("/openapi.json")["paths"].values())))
    for operation in operations.all():
        operation.locator("summary").click()
        expect(operation).to_contain_text("curl -X")
    expect(operations.filter(has_text="Get a query")).to_contain_text("operators[].timeMs")
