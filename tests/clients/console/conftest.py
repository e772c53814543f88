"""The console in Chromium. A script's error, a breach of the policy or a request elsewhere fails any test."""

import pytest
from chromium import chromium
from playwright.sync_api import expect

expect.set_options(timeout=60_000)


class Console:
    def __init__(self, page, server):
        self.page, self.server = page, server
        self.editor = page.get_by_role("textbox", name="SQL")
        self.status = page.locator(".toolbar").get_by_role("status")
        self.problem = page.locator("main").get_by_role("alert")
        self.cells = page.get_by_role("gridcell")

    def open(self, route=""):
        self.page.goto(f"http://{self.server.address}/#/{route}")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def write(self, sql):
        self.editor.press("Control+a")
        self.page.keyboard.insert_text(sql)

    def start(self, sql):
        self.write(sql)
        self.page.keyboard.press("Control+Enter")

    def run(self, sql):
        self.start(sql)
        expect(self.button("Run")).to_be_enabled()

    def download(self, format):
        with self.page.expect_download() as download:
            self.button(f"Download as {format}").click()
        return download.value.path().read_bytes()


@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def server(start):
    return start()


@pytest.fixture
def console(browser, server):
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}), []
    console = Console(page, server)
    page.set_default_timeout(60_000)
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda sent: console.server.address in sent.url or faults.append(sent.url))
    yield console
    page.close()
    assert faults == []
