"""How the console keeps up with many rows and many tables, each beside a hundredth as many in the same run.

scripts/python scripts/bench_console.py target/release/skep
"""

from __future__ import annotations

import statistics
import sys
import tempfile
import time
from pathlib import Path

from chromium import chromium
from playwright.sync_api import Page
from skep_server import Server

# A step may take this many times as long with a hundred times the data.
TARGET = 2.0
# The milliseconds from each step to the end of the frame that shows it.
TIMED = """async ([selector, values]) => {
    const [element, times] = [document.querySelector(selector), []];
    for (const value of values) {
        await new Promise(requestAnimationFrame);
        const start = performance.now();
        if (typeof value === "string") Object.assign(element, { value }).dispatchEvent(new Event("input"));
        else element.scrollTop = value * element.scrollHeight;
        await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
        times.push(performance.now() - start);
    }
    return times;
}"""
JUMPS = [step * 37 % 100 / 100 for step in range(100)]
TYPED = ["table_004"[:length] for length in range(10)] * 5


def median_ms(page: Page, selector: str, values: list[float] | list[str]) -> float:
    return float(statistics.median(page.evaluate(TIMED, [selector, values])))


def measure(page: Page, server: Server, rows: int, tables: int) -> dict[str, float]:
    for number in range(len(server.sql("SHOW TABLES")), tables):
        server.sql(f"CREATE TABLE table_{number:05} (id INT)")
    page.goto("about:blank")
    start = time.perf_counter()
    page.goto(f"http://{server.address}/#/sql")
    page.get_by_text(f"{tables:,} tables", exact=True).wait_for()
    opened = time.perf_counter()
    columns = ", ".join(f"id * {factor} / 7, concat('row ', id)" for factor in range(5))
    page.get_by_role("textbox", name="SQL").fill(f"SELECT {columns} FROM range({rows})")
    asked = time.perf_counter()
    page.keyboard.press("Control+Enter")
    page.get_by_text(f"{rows:,} rows in").wait_for()
    print(
        f"{tables:,} tables: open after {opened - start:.2f} s.",
        f"{rows:,} rows: shown after {time.perf_counter() - asked:.2f} s.",
    )
    return {
        "a jump in the rows": median_ms(page, ".grid", JUMPS),
        "a jump in the tree": median_ms(page, ".tree", JUMPS),
        "a key in the search": median_ms(page, "input[type=search]", TYPED),
    }


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(sys.argv[1]), Path(folder)) as server,
        chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        few, many = measure(page, server, 1000, 100), measure(page, server, 100_000, 10_000)
    for step in few:
        print(f"{step}: {few[step]:.1f} ms and {many[step]:.1f} ms, ratio {many[step] / few[step]:.2f}")
    sys.exit(any(many[step] > TARGET * few[step] for step in few))


if __name__ == "__main__":
    main()
