"""What the tests in a browser share. Importing this skips them where Playwright is absent."""

import pytest

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)  # ms; a busy machine is no failure

MARKUP = "<!--<script>document.title='ran'</script><img src=x onerror=document.title='ran'>"


def download(tab, selector, path):
    with tab.expect_download() as started:
        tab.click(selector)
    started.value.save_as(path)
    return path
