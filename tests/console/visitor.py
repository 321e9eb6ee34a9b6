"""A person at the console, in Chromium."""

import os
from contextlib import contextmanager
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect as shows

shows.set_options(timeout=60_000)
WIDE, NARROW = {"width": 1280, "height": 800}, {"width": 375, "height": 700}


class Visitor:
    def __init__(self, page, url):
        self.page, self.url, self.complaints = page, url, []
        page.set_default_timeout(60_000)
        page.on("dialog", lambda dialog: dialog.accept())
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("console", lambda m: m.type == "error" and self.complaints.append(m.text))
        page.on("request", lambda r: r.url.startswith(url) or self.complaints.append(r.url))

    def open(self, path):
        self.page.goto(self.url + path)
        self.wait()

    def wait(self):
        self.page.wait_for_load_state()
        shows(self.page.locator("[aria-busy], [data-pending]")).to_have_count(0)

    def follow(self, link):
        with self.page.expect_navigation():
            self.page.get_by_role("link", name=link, exact=True).last.click()
        self.wait()

    def press(self, button):
        self.page.get_by_role("button", name=button, exact=True).click()
        self.wait()

    def field(self, label):
        return self.page.get_by_label(label, exact=True).first

    def fill(self, label, value):
        self.field(label).fill(str(value))
        self.wait()

    def choose(self, label, value):
        self.field(label).select_option(str(value))
        self.wait()

    def unfold(self, summary):
        self.page.locator("details:not([open]) > summary", has_text=summary).click()

    def drop(self, file):
        self.page.locator("input[type=file]").set_input_files(file)
        self.wait()

    def error_of(self, label):
        return self.page.locator(
            f"[id='{self.field(label).get_attribute('id')}-error']"
        ).inner_text()

    def tile(self, label):
        return self.page.locator(f".tiles div:has(dt:text-is('{label}')) dd").inner_text()

    def sign_in(self, key):
        self.fill("Your key", key)
        self.press("Sign in")

    @property
    def text(self):
        return self.page.inner_text("main")

    def check(self, name):
        """The page is accessible and fits, wide in the light and narrow in the dark."""
        assert not {"None", "nan", "Undefined"} & set(self.text.split()), name
        assert "<code>" not in self.text
        self.page.evaluate("scrollTo(0, 0)")
        for size, scheme in ((NARROW, "dark"), (WIDE, "light")):
            self.page.set_viewport_size(size)
            self.page.emulate_media(color_scheme=scheme)
            self.page.evaluate("dispatchEvent(new Event('resize'))")
            if folder := os.environ.get("ODDSMITH_TEST_SCREENSHOTS"):
                path = Path(folder, f"{name}-{scheme}.png")
                self.page.screenshot(path=path, full_page=True, caret="initial")
            findings = Axe().run(self.page).response["violations"]
            serious = [each for each in findings if each["impact"] in ("serious", "critical")]
            assert not [(name, e["id"], e["nodes"][0]["html"]) for e in serious]
            width = self.page.evaluate("document.documentElement.scrollWidth")
            assert width <= size["width"], name


@contextmanager
def visiting(browser, server):
    with browser.new_context(viewport=WIDE) as context:
        yield (visitor := Visitor(context.new_page(), server.url))
        assert visitor.complaints == []
