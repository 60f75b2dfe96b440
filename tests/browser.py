"""Chromium for the tests of the report and the app."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")  # the quickest first
_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_LOCAL = ("file:", "data:", "blob:", "http://127.0.0.1:")


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, BROWSERS)))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def watched_page(browser, *, offline=False, phone=False):
    """A page that must log no error, open no dialog and ask nothing of another host."""
    viewport = {"width": 360, "height": 700} if phone else {"width": 1400, "height": 900}
    context = browser.new_context(offline=offline, viewport=viewport, has_touch=phone, is_mobile=phone)
    context.set_default_timeout(90_000)
    page, trouble = context.new_page(), []

    def refuse(route):
        trouble.append(f"request: {route.request.url}")
        route.abort()

    context.route(lambda url: not url.startswith(_LOCAL), refuse)
    page.on("console", lambda message: message.type == "error" and trouble.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: trouble.append(f"error: {error}"))
    page.on("dialog", lambda dialog: (trouble.append(f"dialog: {dialog.message}"), dialog.dismiss()))
    try:
        yield page
    finally:
        context.close()
    assert trouble == []
