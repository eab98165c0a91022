"""Chromium, kept to loopback, and the parts of Home Assistant's pages."""

import asyncio
from contextlib import asynccontextmanager
import os
import re
import subprocess

from playwright.async_api import async_playwright

from devtools import DOMAIN, ROOT
from devtools.configuration import HOST
from simulator.site import TIME_ZONE

PATIENCE_MS = 180_000
_FLAGS = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}",
)
# Without a text the frontend shows its key; with a faulty one, the formatter's error.
_UNTRANSLATED = re.compile(
    r"\b[a-z][a-z0-9]*(_[a-z0-9]+)+\b|\bcomponent\.\w+|\{\w+\}|^t\d$"
    r"|Translation error|formatjs|MISSING_VALUE|MALFORMED_ARGUMENT"
)
_OUR_CONSOLE_ERROR = re.compile(rf"{DOMAIN}|Translation|formatjs")
_VISIBLE_TEXTS = """() => {
  const texts = [];
  const visit = (node) => {
    if (node.nodeType === Node.TEXT_NODE && node.data.trim()) {
      const range = document.createRange();
      range.selectNode(node);
      if (range.getClientRects().length) texts.push(node.data.trim());
    }
    node.childNodes.forEach(visit);
    if (node.shadowRoot) visit(node.shadowRoot);
  };
  visit(document.body);
  return texts;
}"""


class Browser:
    """One tab on a Home Assistant."""

    def __init__(self, page):
        self.page = page
        self.dialog = page.locator("dialog-data-entry-flow")
        self._console = []
        page.on("console", lambda message: self._console.append(message.text))

    async def faults(self):
        """Return the raw keys on the screen, and what the console says of our texts."""
        texts = await self.page.evaluate(_VISIBLE_TEXTS)
        assert texts
        return [
            *filter(_UNTRANSLATED.search, texts),
            *filter(_OUR_CONSOLE_ERROR.search, self._console),
        ]

    async def sees(self, text):
        """Wait for a text, and check the screen that has it."""
        await self.page.get_by_text(text).filter(visible=True).first.wait_for()
        assert await self.faults() == []

    async def press(self, name):
        await self.page.get_by_role("button", name=name, exact=True).last.click()

    async def choose(self, option):
        """Take an option of a flow's menu."""
        await self.dialog.locator("ha-list-item-button", has_text=option).click()

    async def photograph(self, name, part=None):
        """With SCREENSHOTS=1, put the page or a part of it into the docs."""
        if os.environ.get("SCREENSHOTS") != "1":
            return
        await self.page.mouse.move(0, 0)
        # Nothing tells when the icons have loaded and the charts are drawn.
        await asyncio.sleep(3)
        clip = await part.bounding_box() if part else None
        await self.page.screenshot(path=ROOT / f"docs/images/{name}.png", clip=clip)


def find_chromium():
    return subprocess.check_output([ROOT / "scripts" / "chromium"], text=True).strip()


@asynccontextmanager
async def open_browser(url):
    async with async_playwright() as playwright:
        process = await playwright.chromium.launch(
            executable_path=find_chromium(), args=_FLAGS
        )
        page = await process.new_page(
            base_url=url,
            locale="en-US",
            timezone_id=TIME_ZONE.key,
            viewport={"width": 1280, "height": 900},
            reduced_motion="reduce",
            # The frontend's worker reloads the page when it takes over.
            service_workers="block",
        )
        page.set_default_timeout(PATIENCE_MS)
        yield Browser(page)
        await process.close()
