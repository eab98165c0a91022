"""The manual's examples."""

import asyncio
from datetime import UTC, datetime
from pathlib import Path
import re
import time

from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import parse_yaml
from pytest_homeassistant_custom_component.common import async_mock_service

from simulator.families.eredes import Eredes
from tests.history.books import starting

from .meters import QUIET, changes, em341, neris

MANUAL = Path(__file__).parents[2] / "docs" / "tariff-calendar.md"
AUTOMATION, *EXAMPLES = re.findall(
    r"```yaml\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL
)


async def test_each_example_is_taken(rig):
    meters = neris(), em341(unit_id=2)
    await rig.start(*meters, options=QUIET, settle=5)
    for text, index in zip(EXAMPLES, (0, 1, 0, 1), strict=True):
        example = parse_yaml(text)
        del example["data"]["device_id"]
        meters[index].writes.clear()
        await rig.action(example["action"].partition(".")[2], index, **example["data"])
        assert changes(meters[index])


@starting("2026-12-21T21:50:00")
async def test_the_automation_waits_for_the_cheap_period(rig):
    keys = ["tariff_next", "tariff_next_change"]
    await rig.start(Eredes(), options=QUIET, enable=keys, settle=10)
    calls = async_mock_service(rig.hass, "test", "turn_on")
    text = AUTOMATION.replace("sensor.meter_", "sensor.kaifa_emi_")
    automation = parse_yaml(text.replace("switch.turn_on", "test.turn_on"))
    assert await async_setup_component(
        rig.hass, "automation", {"automation": automation}
    )

    rig.hass.states.async_set("input_button.dishwasher", "pressed")
    await asyncio.sleep(
        datetime(2026, 12, 21, 22, tzinfo=UTC).timestamp() - time.time() - 1
    )
    assert not calls
    await rig.run(2)
    assert len(calls) == 1
