"""Ports that are URLs, which only the shared connection opens."""

import json
import logging

import pytest

from custom_components.modbus_meters.diagnostics import (
    async_get_config_entry_diagnostics,
)
from custom_components.modbus_meters.lines import port_urls
from simulator.families.gavazzi import Gavazzi

from .dialog import Dialog
from .neighbor import holders

KEY = "c2VjcmV0+a2V5/dGhhdA=="


async def add_url_hub(rig, url):
    await rig.create_hub({"device": url})
    await rig.add_meter(1)
    await rig.run(10)


async def test_a_url_picks_the_shared_connection(hass, rig):
    fields = await rig.wire(Gavazzi(), tcp={"framing": "rtu"})
    await add_url_hub(rig, f"socket://127.0.0.1:{rig.port.port}")
    assert rig.entry.title == f"127.0.0.1:{rig.port.port}"
    assert rig.value("voltage_l1") == 230.1
    assert len(holders(hass)) == 1
    assert not rig.line.violations

    dialog = await (await Dialog.for_options(rig)).submit(shared_connection=False)
    assert dialog.error == "url_needs_shared"
    dialog = await (await Dialog.for_hub(hass, "network")).submit(**fields)
    assert dialog.error == "already_configured"


async def test_a_key_stays_secret_while_the_port_comes_and_goes(hass, rig, caplog):
    caplog.set_level(logging.DEBUG)
    # The tests' stand-in for the storage logs all that it is given.
    caplog.set_level(logging.INFO, "pytest_homeassistant_custom_component")
    await rig.wire(Gavazzi(), tcp={"framing": "rtu"})
    await add_url_hub(rig, f"socket://127.0.0.1:{rig.port.port}/?key={KEY}")
    assert rig.value("voltage_l1") == 230.1
    await rig.port.stop()
    await rig.run(30)
    report = json.dumps(await async_get_config_entry_diagnostics(hass, rig.entry))
    await rig.unload()

    assert f"?key={port_urls.HIDDEN}" in caplog.text
    assert KEY[:8] not in caplog.text + report + rig.entry.title


@pytest.mark.parametrize("scheme", ["esphome", "rfc2217", "socket", "unknown"])
async def test_a_url_that_cannot_be_opened(hass, rig, caplog, scheme):
    caplog.set_level(logging.DEBUG)
    await rig.wire(tcp={})
    await rig.port.stop()
    dialog = await Dialog.for_hub(hass, "serial")
    await dialog.submit(device=f"{scheme}://127.0.0.1:{rig.port.port}/?key={KEY}")
    assert dialog.error == "cannot_connect"
    assert dialog.placeholders["error"]
    assert KEY[:8] not in caplog.text + dialog.placeholders["error"]
    assert not holders(hass)


async def test_a_proxy_whose_integration_is_not_loaded(hass, rig):
    dialog = await Dialog.for_hub(hass, "serial")
    await dialog.submit(device="esphome-hass://esphome/01ABC?port_name=RS-485")
    assert dialog.error == "cannot_connect"


@pytest.mark.parametrize(
    ("url", "name"),
    [
        (f"esphome://proxy.local:6053/0?key={KEY}", "proxy.local:6053"),
        (f"esphome://proxy&noise_psk={KEY}", "proxy"),
        (f"esphome://proxy/?password={KEY}&port_name=RS+485", "RS 485"),
        (f"rfc2217://user:{KEY}@[fd00::1]:2217", "[fd00::1]:2217"),
    ],
)
def test_a_url_is_named_without_its_secret(url, name):
    assert port_urls.short_name(url) == name
    assert KEY[:8] not in port_urls.redacted(f"{url} {KEY.replace('+', ' ')}", url)
