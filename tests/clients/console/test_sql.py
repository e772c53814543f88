"""The editor, and what it shows of a result."""

import io
import json
import re

import pyarrow.parquet
import pytest
from playwright.sync_api import expect
from waiting import eventually

ENDLESS = "SELECT max(id % 7) FROM range(1000000000000000)"


@pytest.fixture(autouse=True)
def sql_page(console):
    console.open("sql")


def test_a_newcomer_gets_from_the_first_screen_to_a_chart(console):
    console.open()
    console.button("Run an example").click()
    expect(console.status).to_contain_text("4 rows")
    console.tab("Chart")
    bars = console.page.locator(".series-0 rect")
    expect(bars).to_have_count(4)
    heights = [float(bar.get_attribute("height")) for bar in bars.all()]
    values = [float(bar.text_content().split(": ")[1]) for bar in bars.all()]
    assert [height / heights[0] for height in heights] == pytest.approx([value / values[0] for value in values])
    assert console.server.sql("SHOW TABLES") == []


def test_a_line_is_drawn_to_scale_and_breaks_at_null(console):
    console.run(
        "SELECT * FROM VALUES (DATE'2024-01-11', 3), (DATE'2024-01-01', -1), "
        "(DATE'2024-01-02', 1), (DATE'2024-01-05', NULL) t(day, n)"
    )
    console.tab("Chart")
    dots = console.page.locator(".series circle")
    expect(dots).to_have_count(3)
    x, y = ([float(dot.get_attribute(axis)) for dot in dots.all()] for axis in ["cx", "cy"])
    assert (
        (x[1] - x[0]) / (x[2] - x[0]) == pytest.approx(0.1)
        and y[0] - y[1] == pytest.approx(y[1] - y[2])
        and y[0] > y[1]
    )
    assert console.page.locator(".series path").get_attribute("d").count("M") == 2


@pytest.mark.parametrize(
    "values",
    ["0", "1e308, -1e308", "double('NaN'), double('inf'), 1", "5e-324", "9223372036854775807, 9223372036854775806"],
)
def test_extreme_numbers_can_be_charted(console, values):
    console.run(f"SELECT explode(array({values})) AS n")
    console.tab("Chart")
    for kind in ["Bars", "Lines"]:
        console.page.get_by_label("Draw").select_option(label=kind)
        expect(console.page.get_by_role("img", name="chart of n")).to_be_visible()
        assert not re.search(r'="[^"]*(NaN|Infinity)', console.page.locator(".plot").inner_html())


def test_every_digit_is_shown_sorted_and_downloaded(console):
    wide = "12345678901234567890.123456789012345678"
    console.run(
        f"SELECT 9223372036854775807 - id AS big, {wide} AS wide, "
        "array(9007199254740993) AS nested, 2D AS d FROM range(2)"
    )
    rest = [wide, "[9007199254740993]", "2.0"]
    expect(console.cells).to_have_text(["9223372036854775807", *rest, "9223372036854775806", *rest])
    assert console.cells.evaluate_all("cells => cells.every(cell => cell.scrollWidth <= cell.clientWidth)")
    console.page.get_by_role("columnheader").first.click()
    expect(console.cells.first).to_have_text("9223372036854775806")
    assert json.loads(console.download("JSON").splitlines()[0]) == {
        "big": 2**63 - 1,
        "wide": wide,
        "nested": [2**53 + 1],
        "d": 2,
    }
    assert pyarrow.parquet.read_table(io.BytesIO(console.download("Parquet")))["big"].to_pylist() == [
        2**63 - 1,
        2**63 - 2,
    ]


def test_a_csv_download_holds_no_formula_and_is_the_apis(console):
    query = """SELECT text AS `=name`, -1 AS n, X'F8' AS bytes, parse_json('"@x"') AS v
        FROM VALUES ('=1+1'), ('+1'), ('-1'), ('@a'), ('\\t=1'), (''), (NULL), ('a,"b"\\n],[é') t(text)"""
    console.run(query)
    texts = ["'=1+1", "'+1", "'-1", "'@a", "'\t=1", '""', "", '"a,""b""\n],[é"']
    expected = "'=name,n,bytes,v\n" + "".join(f"{text},-1,'+A==,'@x\n" for text in texts)
    assert console.download("CSV").decode() == "\ufeff" + expected
    for parameters, wanted in [("?escapeFormulas=true", expected), ("", expected.replace("'", ""))]:
        console.server.connection.request(
            "POST", f"/v1/sql{parameters}", json.dumps({"sql": query}), {"Accept": "text/csv"}
        )
        assert console.server.connection.getresponse().read().decode() == wanted


def test_a_large_result_has_few_elements_and_a_larger_one_says_that_it_is_cut(console):
    console.run("SELECT id, 'row ' || id AS text FROM range(100000)")
    expect(console.status).to_contain_text("100,000 rows")
    console.page.get_by_role("grid").press("Control+End")
    expect(console.page.locator("#active-cell")).to_have_text("row 99999")
    expect(console.page.locator("#active-cell")).to_be_in_viewport()
    assert console.cells.count() < 100
    console.run("SELECT concat('=', id) AS text FROM range(250000)")
    expect(console.status).to_contain_text("The first 200,000 rows")
    lines = console.download("CSV").splitlines()
    assert (len(lines), lines[-1]) == (250_001, b"'=249999")


def test_a_result_that_fails_midway_shows_no_rows(console):
    console.run("SELECT id, IF(id < 150000, 'fine', raise_error('late')) FROM range(160000)")
    expect(console.problem).to_contain_text("late")
    expect(console.cells).to_have_count(0)


@pytest.mark.parametrize(
    "sql, marked",
    [
        ("SELECT 1;\nSELECT '🐝;',\n  '🐝' FROM t WHERE ) = 1", ")"),
        ("SELECT id, /* missing */ 'missing', missing FROM range(1)", "missing"),
        ("SELECT * FROM default.`no_such`", "`no_such`"),
        ("SELECT 1; SELECT 1 / 0", "SELECT 1 / 0"),
    ],
)
def test_an_error_is_marked_in_place(console, sql, marked):
    console.run(sql)
    expect(console.problem).to_be_visible()
    assert "".join(console.page.locator(".cm-lintRange-error").all_text_contents()) == marked


def test_a_script_is_split_as_the_server_would_and_stops_at_its_first_error(console):
    console.run(
        "CREATE TABLE t (`a;` STRING); -- ;\n"
        "INSERT /* ; /* ; */ ; */ INTO t VALUES ('\\';'), (r'\\'), (\";\"); oops; DROP TABLE t"
    )
    expect(console.status).to_have_text("Failed (statement 3 of 4)")
    assert console.server.sql("SELECT * FROM t ORDER BY 1") == [["';"], [";"], ["\\"]]
    expect(console.page.get_by_role("treeitem", name="t", exact=True)).to_be_visible()


def test_names_are_completed_from_the_catalog(console):
    console.server.sql("CREATE DATABASE apiary")
    console.server.sql("CREATE TABLE apiary.harvests (`net kilos` INT)")
    console.button("Refresh the catalog").click()
    expect(console.page.get_by_role("treeitem", name="harvests")).to_be_visible()
    console.editor.click()
    for typed, offered in [
        ("SELECT * FROM api", "apiary"),
        (".", "harvests"),
        (" h WHERE h.n", "net kilos"),
        (" > regexp_cou", "regexp_count"),
    ]:
        console.page.keyboard.type(typed)
        console.page.get_by_role("option", name=offered).first.click()
    expect(console.editor).to_have_text("SELECT * FROM apiary.harvests h WHERE h.`net kilos` > regexp_count")
    expect(console.page.locator(".sql-keyword")).to_have_text(["SELECT", "FROM", "WHERE"])


def test_enter_after_a_whole_word_starts_a_new_line(console):
    lines = ["SELECT 1 AS week, 2 a", "FROM range(1) r", "ORDER BY week", "LIMIT 1"]
    console.editor.click()
    for line in lines:
        console.page.keyboard.type(line, delay=20)
        console.page.wait_for_timeout(400)
        console.page.keyboard.press("Enter")
    expect(console.page.locator(".cm-line")).to_have_text([*lines, ""])


def test_history_and_text_outlive_the_page_and_only_the_chosen_statement_runs(console):
    console.run("SELECT 'first'")
    console.write("CREATE TABLE kept (a INT) -- not yet")
    console.page.reload()
    console.tab("History")
    console.page.get_by_role("button", name="SELECT 'first'").click()
    console.page.keyboard.press("Control+Enter")
    expect(console.cells).to_have_text(["first"])
    expect(console.editor).to_have_text("CREATE TABLE kept (a INT); -- not yetSELECT 'first'")
    assert console.server.sql("SHOW TABLES") == []


@pytest.mark.parametrize("how", ["button", "key"])
def test_a_write_is_cancelled_and_leaves_nothing(console, how):
    console.start(f"CREATE TABLE t AS {ENDLESS}; CREATE TABLE after (a INT)")
    expect(console.status).to_have_text(re.compile(r"Running.* [1-9][\d,]* rows read"))
    console.button("Cancel").click() if how == "button" else console.page.keyboard.press("Escape")
    expect(console.status).to_contain_text("Cancelled")
    assert [query["state"] for query in console.server.get("/v1/queries")["items"]] == ["cancelled"]
    assert console.server.sql("SHOW TABLES") == []


@pytest.mark.parametrize("how", ["link", "key"])
def test_leaving_a_view_cancels_its_sample(console, how):
    def wait_until(state):
        eventually(lambda: console.server.get("/v1/queries")["items"][-1]["state"] == state)

    console.server.sql(f"CREATE VIEW slow (most) AS {ENDLESS}")
    console.open("tables/default/slow")
    console.tab("Sample")
    wait_until("running")
    console.page.get_by_role("link", name="Queries").click() if how == "link" else console.page.keyboard.press("Alt+1")
    wait_until("cancelled")


def test_running_and_recent_queries_have_their_operators(console):
    console.run("SELECT count(*) FROM range(1000) WHERE id % 10 = 0")
    console.start(ENDLESS)
    console.page.get_by_role("link", name="Queries").click()
    running = console.page.get_by_role("row").filter(has_text=ENDLESS)
    running.get_by_role("button", name="Cancel").click()
    expect(running).to_contain_text("cancelled")
    console.page.get_by_role("link", name="SELECT count(*)").click()
    expect(console.page.get_by_role("row", name="Filter").get_by_role("cell")).to_have_text(
        [re.compile("Filter"), "100", re.compile(r"\d m?s")]
    )
