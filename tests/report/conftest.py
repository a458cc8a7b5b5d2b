import shutil

import pytest

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("no Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def new_tab(browser):
    """With a storage of its own. A script's error, or a request to a network, fails the test."""
    faults = []
    tab = browser.new_page(viewport={"width": 1200, "height": 800})
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
    yield tab
    tab.close()
    assert faults == []
