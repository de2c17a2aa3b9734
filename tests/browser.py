"""Headless Chromium, for the tests of pages. Nothing is downloaded: the browser and its driver are the system's."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver


@contextmanager
def open_browser():
    program, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (program and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in ("headless", "no-sandbox", "disable-gpu", "disable-dev-shm-usage", "window-size=1200,900"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def visit(browser, path, *, with_script=True):
    browser.get("about:blank")
    complaints(browser)
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": not with_script})
    browser.get(path.as_uri())


def complaints(browser):
    """The console's warnings and errors since the last call, and the requests for anything but the page itself."""
    found = [entry["message"] for entry in browser.get_log("browser") if entry["level"] in ("WARNING", "SEVERE")]
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
    return found + [url for url in urls if not url.startswith(("data:", "blob:")) and url != browser.current_url]
