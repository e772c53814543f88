"""Saves each screen of the console, light at a laptop's width and dark at a phone's, for looking at after a change.

    scripts/python scripts/screenshots.py target/debug/skep FOLDER

The README's picture is `laptop-lines.png`.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from chromium import chromium
from playwright.sync_api import Page
from skep_server import Server

TABLES = """CREATE DATABASE apiary;
CREATE TABLE apiary.harvests (hive STRING COMMENT 'Where it stands', day DATE, kilos DECIMAL(6,2), season INT)
    PARTITIONED BY (season) COMMENT 'Honey, by hive and day' TBLPROPERTIES ('team' = 'bees');
INSERT INTO apiary.harvests
    SELECT hive, day, greatest(0, length(hive) / 3 * (1 - cos(id / 58)) + rand(7) / 2), year(day)
    FROM (SELECT id, date_add(DATE '2023-01-01', int(id)) AS day FROM range(1096)),
        VALUES ('north'), ('orchard'), ('meadow'), ('pond') AS names (hive);
CREATE TABLE apiary.hives AS SELECT DISTINCT hive, length(hive) AS frames FROM apiary.harvests;
CREATE VIEW apiary.seasons AS SELECT season, sum(kilos) AS kilos FROM apiary.harvests GROUP BY season;
CREATE TABLE crops (hive STRING, kilos DOUBLE)"""
WEEKS = """SELECT trunc(day, 'week') AS week,
       sum(kilos) FILTER (WHERE frames > 5) AS large_hives,
       sum(kilos) FILTER (WHERE frames <= 5) AS small_hives
FROM apiary.harvests JOIN apiary.hives USING (hive)
WHERE season >= 2024 -- reads two partitions
GROUP BY ALL ORDER BY week"""
UPLOAD = "Stock;Tag;Kilo;PLZ\nNord;23.04.2025;1.234,5;00501\nSüd;24.04.2025;7,25;10115\n".encode("cp1252")


def screens(page: Page, address: str) -> Iterator[str]:
    """Gives each screen's name while it shows."""

    def visit(route: str) -> str:
        page.goto(f"http://{address}/#/{route}")
        return route.split("/")[0] or "home"

    def tab(name: str) -> str:
        page.get_by_role("tab", name=name).click()
        return name.lower()

    def run(sql: str, name: str) -> str:
        page.get_by_role("textbox", name="SQL").fill(sql)
        page.get_by_role("button", name="Run", exact=True).click()
        return name

    yield visit("")
    page.get_by_role("button", name="Run an example").click()
    yield "rows"
    yield tab("Chart")
    yield run(WEEKS, "lines")
    yield tab("Plan")
    yield run("SELECT hive, kilo\nFROM apiary.harvests", "error")
    yield tab("History")
    yield visit("tables/apiary/harvests")
    yield from map(tab, ["Sample", "Partitions", "Properties", "DDL"])
    yield visit("upload")
    page.set_input_files("input[type=file]", {"name": "Ernte 2025.csv", "mimeType": "text/csv", "buffer": UPLOAD})
    yield "preview"
    yield visit("queries")
    page.get_by_role("link", name="SELECT trunc").first.click()
    yield "query"
    yield visit("streams")
    visit("api")
    page.get_by_text("Run a statement").click()
    yield "api"
    page.keyboard.press("Control+k")
    page.keyboard.type("h")
    yield "tree"


def main() -> None:
    binary, pictures = Path(sys.argv[1]).resolve(), Path(sys.argv[2])
    for device, width, height in [("laptop", 1280, 720), ("phone", 390, 780)]:
        with tempfile.TemporaryDirectory() as folder, Server(binary, Path(folder)) as server, chromium() as browser:
            for statement in TABLES.split(";"):
                server.sql(statement)
            for name, content in [("weights", "hive,kilos\nnorth,20.5\n"), ("scales", "hive,kilos\nsouth,heavy\n")]:
                (landing := Path(folder, "landing", name)).mkdir(parents=True)
                (landing / "monday.csv").write_text(content)
                stream = {"name": name, "path": str(landing), "format": "csv", "table": "crops"}
                server.post("/v1/streams", json.dumps(stream).encode())
            page = browser.new_page(viewport={"width": width, "height": height})
            page.emulate_media(color_scheme="dark" if device == "phone" else "light")
            for name in screens(page, server.address):
                page.wait_for_timeout(800)
                page.screenshot(path=pictures / f"{device}-{name}.png")
            subprocess.run([binary, "token", "create", "example"], cwd=folder, check=True, capture_output=True)
            page.reload()
            page.get_by_role("dialog").wait_for()
            page.screenshot(path=pictures / f"{device}-sign-in.png")


if __name__ == "__main__":
    main()
