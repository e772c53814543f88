"""The system's Chromium under Playwright, for the console's tests and its benchmark."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager

from playwright.sync_api import Browser, sync_playwright


@contextmanager
def chromium() -> Iterator[Browser]:
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        raise RuntimeError("There is no chromium on the PATH. Run scripts/test, or name the browser in CHROMIUM.")
    flags = ["--disable-gpu", "--disable-quic", "--no-proxy-server"]
    with sync_playwright() as driver, closing(driver.chromium.launch(executable_path=path, args=flags)) as browser:
        yield browser
