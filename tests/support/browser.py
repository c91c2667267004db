"""Chromium, without a screen."""

from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver import ChromeOptions, ChromeService
from selenium.webdriver.common.by import By

from tests.support.files import tool


@contextmanager
def chromium():
    options = ChromeOptions()
    options.binary_location = tool("chromium")
    # Its sandbox refuses to start as root, which the tests are in their own user namespace.
    for flag in "headless", "no-sandbox", "disable-dev-shm-usage", "window-size=1200,2400":
        options.add_argument(f"--{flag}")
    options.add_argument("--disable-background-networking")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, ChromeService(tool("chromedriver"))) as driver:
        yield driver


def visit(browser, path):
    browser.get(path.as_uri())
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def texts(browser, selector):
    return [each.text for each in browser.find_elements(By.CSS_SELECTOR, selector)]
