"""A new user's way through the newest Home Assistant, in Chromium.

The tests follow on from each other. With SCREENSHOTS=1 they renew docs/images, and
SLOW_BROWSER=1 shows up a step that does not wait for the page.
"""

import asyncio
from contextlib import AsyncExitStack
from datetime import datetime, time, timedelta
import json
import re

from playwright.async_api import expect
import pytest

from devtools import DOMAIN, INTEGRATION, house
from devtools.client import wait_until
from devtools.demo import IMPORT_TIMEOUT, grid_history
from devtools.hubs import add_hub
from devtools.instance import environment, link_integration, run_home_assistant
from simulator.line import Line
from simulator.masters import MASTERS, Master, polled_meter
from simulator.ports import PtyPort
from simulator.site import TIME_ZONE, Site

from .browser import comes_to, open_browser

TITLES = ("Carlo Gavazzi EM340", "Hager ECR380D", "Socomec Countis E23")
ACTIONS = json.loads((INTEGRATION / "translations/en.json").read_bytes())["services"]
DASHBOARD_LOADS = {house.GRID: house.grid, house.SOLAR: house.inverter}


@pytest.fixture(scope="module")
def site():
    # Not the first rate that is tried, so that the search has to find it.
    return Site([*house.CIRCUITS], loads=house.CIRCUITS, history_days=1, baudrate=19200)


@pytest.fixture(scope="module")
async def port(site):
    async with site.serve() as [endpoint]:
        yield endpoint["device"]


@pytest.fixture(scope="module")
async def gateways():
    """Serve the two meters whose memory fills the Energy dashboard."""
    async with AsyncExitStack() as stack:
        endpoints = []
        for spec in DASHBOARD_LOADS:
            site = Site([spec], loads=DASHBOARD_LOADS, history_days=3, baudrate=38400)
            endpoints += await stack.enter_async_context(site.serve(tcp_port=0))
        yield endpoints


@pytest.fixture(scope="module")
async def instance(port, gateways, tmp_path_factory):
    folder = tmp_path_factory.mktemp("config")
    link_integration(folder)
    async with run_home_assistant(environment("newest"), folder) as instance:
        yield instance


@pytest.fixture(scope="module")
async def tab(instance):
    async with open_browser(instance.client.url) as tab:
        yield tab


@pytest.fixture(scope="module")
def failures_in_other_files(request):
    return request.session.testsfailed


@pytest.fixture
def browser(request, failures_in_other_files, tab):
    if request.session.testsfailed > failures_in_other_files:
        pytest.skip("An earlier step failed")
    return tab


@pytest.mark.parametrize(
    "text",
    [
        "unit_id",
        f"component.{DOMAIN}.title",
        "Energy import {scope}",
        "t2",
        "Translation error: MALFORMED_ARGUMENT",
    ],
)
async def test_an_untranslated_text_would_be_noticed(browser, text):
    await browser.page.set_content(
        f'<p>Fine</p><div><template shadowrootmode="open">{text}</template></div>'
    )

    assert await browser.faults() == [text]


async def submit_serial_port(browser, port):
    """Add the integration, and leave all but the port as it is offered."""
    page, dialog = browser.page, browser.dialog
    await page.goto("/config/integrations/dashboard")
    await browser.press("Add integration")
    await page.locator("dialog-add-integration").get_by_role("textbox").fill("Modbus")
    await browser.press("Modbus Energy Meters")
    await browser.sees("How do the meters reach Home Assistant?")
    await browser.choose("Serial port")
    await browser.sees("Choose the RS-485 adapter")
    automatic = dialog.get_by_role("button", name="Automatic")
    await expect(automatic).to_have_count(3)

    await dialog.get_by_role("button", name="Port *").click()
    await dialog.locator("ha-combo-box-item", has_text="Enter manually").click()
    await dialog.get_by_role("textbox", name="Port").fill(port)
    await browser.press("Submit")


async def test_adding_a_hub_with_automatic_settings(browser, port):
    await submit_serial_port(browser, port)

    await browser.sees("Add a meter")


async def test_scanning_and_adding_the_meters(browser, site):
    dialog = browser.dialog
    await browser.choose("Search the line")
    await browser.sees("First address")
    await expect(dialog.get_by_role("spinbutton", name="Last address")).to_have_value(
        "247"
    )
    await browser.press("Submit")
    # A slow browser may miss the progress bar.
    await browser.sees(re.compile("Looking for meters|Meters found"))
    await browser.sees("Meters found so far")
    for title in TITLES:
        await expect(dialog.get_by_role("checkbox", name=title)).to_be_checked()
    await browser.photograph("scan", dialog.get_by_role("dialog"))

    await dialog.locator("ha-selector-boolean ha-switch").click()
    await browser.press("Submit")
    await browser.sees("Success")
    await browser.press("Finish")

    await browser.page.locator("ha-integration-card", has_text="Modbus Energy").click()
    for title in TITLES:
        await browser.sees(title)
    assert [write for meter in site.specs for write in meter.writes] == []


async def test_the_brand_icon_is_shown(browser):
    image = browser.page.locator(f'img[src*="/{DOMAIN}/"]').first
    icons = [path.read_bytes() for path in (INTEGRATION / "brand").iterdir()]

    async def is_ours():
        response = await browser.page.request.get(await image.get_attribute("src"))
        return await response.body() in icons

    await comes_to(is_ours, True)


async def test_changing_the_tariff_on_the_device_page(browser, site):
    page = browser.page
    [meter] = (meter for meter, spec in site.specs.items() if spec == house.KITCHEN)
    select = page.locator("hui-select-entity-row")
    sensor = page.locator("hui-sensor-entity-row", has_text="Tariff")
    await page.locator("ha-config-entry-device-row", has_text="ECR380D").click()
    await expect(sensor).to_contain_text("Tariff 1")
    assert meter.tariff == 1

    await select.get_by_role("button", name="Tariff selection Tariff 1").click()
    await select.get_by_role("menuitem", name="Tariff 2").click()

    await expect(sensor).to_contain_text("Tariff 2")
    assert meter.tariff == 2
    await browser.sees("Device info")
    await browser.photograph("device")


async def test_an_action_offers_the_meters_but_not_their_hub(browser):
    await browser.page.goto(f"/config/tools/action?service={DOMAIN}.reset_totals")
    await browser.sees(ACTIONS["reset_totals"]["description"])
    picker = browser.page.locator("ha-device-picker")
    await picker.click()

    offered = picker.locator("ha-picker-combo-box ha-combo-box-item")
    await expect(offered).to_have_text([re.compile(title) for title in TITLES])
    await browser.page.keyboard.press("Escape")


@pytest.mark.parametrize("action", ACTIONS)
async def test_the_form_of_an_action(browser, action):
    page = browser.page
    # The frontend does not redraw a list of options when their texts arrive.
    await page.wait_for_function(
        "key => document.querySelector('home-assistant').hass.localize(key)",
        arg=f"component.{DOMAIN}.selector.parity.options.e",
    )

    # The picker's list reuses its rows while it filters, so a click could go astray.
    await page.locator("ha-service-picker").evaluate(
        "(picker, value) =>"
        " picker.dispatchEvent(new CustomEvent('value-changed', {detail: {value}}))",
        f"{DOMAIN}.{action}",
    )

    await browser.sees(ACTIONS[action]["description"])
    form = page.locator("ha-service-control")
    for field in ACTIONS[action]["fields"].values():
        await expect(form.get_by_text(field["description"]).first).to_be_visible()


@pytest.fixture(scope="module")
async def polled_port():
    """Serve a line on which a wallbox polls an EM340 that measures 4400 W."""
    line = Line([polled_meter("wallbox")])
    master = Master(line, MASTERS["wallbox"], identifies=False)
    async with PtyPort(line) as port, master:
        yield port


async def test_a_hub_notices_another_master_and_offers_to_listen(browser, polled_port):
    await submit_serial_port(browser, polled_port.path)
    await browser.sees("is polling on this line")
    await expect(
        browser.dialog.get_by_role("switch", name="Only listen")
    ).to_be_checked()
    await browser.press("Submit")

    await browser.sees("Add a meter")


async def test_naming_the_model_of_a_meter_that_is_heard(browser, polled_port):
    page, dialog = browser.page, browser.dialog

    async def submit_model(title):
        await dialog.get_by_role("button", name="Model").click()
        await dialog.get_by_role("menuitem", name=title, exact=True).click()
        await browser.press("Submit")

    await browser.choose("Search the line")
    await browser.sees(re.compile("Listening to the line|Which meter is it"))
    await browser.sees("Which meter is it?")
    # The frontend chooses the first of a required list, unless it is kept from that.
    await expect(dialog.get_by_role("button", name="Model")).to_have_accessible_name(
        "Model *"
    )
    await dialog.get_by_role("textbox", name="Name").fill("Garage")
    await submit_model("Eastron SDM630")
    await browser.sees("Check the name that is printed on the meter")
    await submit_model("Carlo Gavazzi EM340")
    await browser.sees("Success")
    await browser.press("Finish")
    # A dialog that closes goes back in the history, which would abort the next load.
    await page.wait_for_function("!history.state?.dialog")

    await page.goto(f"/config/integrations/integration/{DOMAIN}")
    await page.locator("ha-config-entry-device-row", has_text="Garage").click()
    sensors = page.locator("hui-sensor-entity-row")
    for name, value in (("Power", "4,400.0"), ("Energy export", "11,203.1")):
        await expect(sensors.filter(has_text=value)).to_contain_text(name)
    await browser.sees("Device info")
    assert polled_port.bytes_sent == 0


@pytest.fixture(scope="module")
async def dashboard_meters(instance, gateways):
    """Add the grid meter and the solar one."""
    fields = {spec: {"name": name} for spec, name in house.NAMES.items()}
    hubs = await asyncio.gather(
        *(add_hub(instance.client, g, fields) for g in gateways)
    )
    return [meter for hub in hubs for meter in hub.values()]


async def test_entering_prices(browser, instance, dashboard_meters):
    page, dialog = browser.page, browser.dialog
    await page.goto(f"/config/integrations/integration/{DOMAIN}")
    row = page.locator("ha-config-sub-entry-row", has_text=house.NAMES[house.GRID])
    await row.get_by_role("button", name="edit prices").click()
    await browser.sees("Reconfigure the meter")
    await dialog.locator("ha-selector-boolean ha-switch").click()
    await browser.press("Submit")
    await browser.sees("Standing charges and taxes")

    bought, sold = (
        dialog.locator("ha-selector-number", has_text=name).first.locator("input")
        for name in ("Import price", "Export price")
    )
    await browser.press("Submit")
    await expect(dialog.locator("ha-alert")).to_be_visible()
    await browser.sees("Standing charges and taxes")
    await bought.fill(str(house.PRICES["import_price"]))
    await sold.fill(str(house.PRICES["export_price"]))
    await browser.press("Submit")

    await browser.sees("The prices have been saved")
    await browser.press("Close")


async def test_the_energy_dashboard_shows_a_day_from_memory(
    browser, instance, dashboard_meters
):
    page = browser.page
    yesterday = datetime.now(TIME_ZONE).date() - timedelta(days=1)
    start, end = (
        datetime.combine(yesterday + timedelta(days=days), time(), TIME_ZONE)
        for days in (0, 1)
    )
    await fill_dashboard(instance.client, *dashboard_meters, end)
    minutes = range(int(start.timestamp()), int(end.timestamp()), 60)
    produced = sum(max(house.inverter(now).total.active, 0) for now in minutes) / 60_000
    watts = [house.grid(now).total.active for now in minutes]
    price = {True: house.PRICES["import_price"], False: house.PRICES["export_price"]}
    bill = sum(power * price[power > 0] for power in watts) / 60_000

    # The day on which the dashboard opens depends on the hour.
    await page.clock.set_system_time(end - timedelta(hours=1))
    await page.set_viewport_size({"width": 1280, "height": 1180})
    await page.goto("/energy/electricity")

    async def shown(row, pattern):
        total = await page.get_by_role("row", name=row).inner_text()
        return [float(number) for number in re.findall(pattern, total)]

    await comes_to(
        lambda: shown("Solar total", r"([\d.]+)\s*kWh"),
        pytest.approx([produced], rel=0.02),
    )
    await comes_to(
        lambda: shown("Grid total", r"€([\d.]+)"), pytest.approx([bill], abs=0.02)
    )
    await browser.sees("Solar total")
    await browser.photograph("energy")


async def fill_dashboard(client, grid, solar, end):
    """Choose the meters' history, and wait until it reaches `end`."""
    traded, produced = grid_history(grid), solar.statistic_id("energy_import")
    await client.command(
        "energy/save_prefs",
        energy_sources=[
            {"type": "grid", **traded},
            {"type": "solar", "stat_energy_from": produced},
        ],
    )
    wanted = {*traded.values(), produced}

    async def is_imported():
        # Just after midnight the last hour is still to come, but it has no sun.
        hours = await client.command(
            "recorder/statistics_during_period",
            start_time=(end - timedelta(hours=2)).isoformat(),
            statistic_ids=[*wanted],
            period="hour",
        )
        return hours.keys() == wanted

    await wait_until(is_imported, "the history", IMPORT_TIMEOUT)


async def test_the_integration_logged_no_problem(instance):
    """Core itself complains when the browser leaves a page that is still loading."""
    assert f"custom integration {DOMAIN}" in instance.read_log()
    assert [problem for problem in instance.problems() if DOMAIN in problem] == []
