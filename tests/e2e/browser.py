"""Chromium, kept to loopback, and the parts of Home Assistant's pages."""

import asyncio
from contextlib import asynccontextmanager
from itertools import filterfalse
import os
import re
import subprocess
import time

from playwright.async_api import async_playwright, expect

from devtools import DOMAIN, ROOT
from devtools.configuration import HOST
from simulator.site import TIME_ZONE

PATIENCE = 180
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
_ACTION_ID = re.compile(rf"{DOMAIN}\.\w+")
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


async def comes_to(read, expected):
    """Read until the value is right, since a page fills in piece by piece."""
    deadline = time.monotonic() + PATIENCE
    while (found := await read()) != expected:
        assert time.monotonic() < deadline, f"{found} did not become {expected}"
        await asyncio.sleep(0.25)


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
            *filter(_UNTRANSLATED.search, filterfalse(_ACTION_ID.fullmatch, texts)),
            *filter(_OUR_CONSOLE_ERROR.search, self._console),
        ]

    async def sees(self, text):
        """Wait for a text and for the fields around it, and check that screen."""
        await self.page.get_by_text(text).filter(visible=True).first.wait_for()
        loading = self.page.locator(":is(ha-selector, #selector):not(:defined)")
        await expect(loading).to_have_count(0)
        await comes_to(self.faults, [])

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


def _find_chromium():
    return subprocess.check_output([ROOT / "scripts" / "chromium"], text=True).strip()


async def _slow_down(page):
    """Make the frontend's lazily loaded parts come late, and its scripts crawl."""
    tools = await page.context.new_cdp_session(page)
    await tools.send("Emulation.setCPUThrottlingRate", {"rate": 2})
    await tools.send("Network.enable")
    unlimited = {"offline": False, "downloadThroughput": -1, "uploadThroughput": -1}
    await tools.send("Network.emulateNetworkConditions", {"latency": 700, **unlimited})


@asynccontextmanager
async def open_browser(url):
    async with async_playwright() as playwright:
        process = await playwright.chromium.launch(
            executable_path=_find_chromium(), args=_FLAGS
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
        page.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)
        if os.environ.get("SLOW_BROWSER") == "1":
            await _slow_down(page)
        yield Browser(page)
        await process.close()
