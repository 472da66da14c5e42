import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the path")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        opened = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page(offline=True)
        faults = []
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("console", lambda message: message.type == "error" and faults.append(message.text))
        opened.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
        yield opened
        assert not faults
