"""Fills in the dialog that adds meters, as a user who takes no time would."""

import asyncio
from typing import Any

from homeassistant.config_entries import SOURCE_USER, ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import FlowResultType

from custom_components.modbus_meters.const import SUBENTRY_METER

GLANCE = 0.02
"""The seconds between two looks at a progress bar or at the states."""


class DialogError(Exception):
    """A dialog did not add the meters that are on the line."""


async def add_meters(
    hass: HomeAssistant,
    hub: ConfigEntry,
    step: str,
    model: str | None = None,
    **typed: Any,
) -> None:
    """Submit the form `scan` or `manual`, and each later one as it is offered.

    `model` is the answer for a meter that cannot tell its own.
    """
    flows = hass.config_entries.subentries
    handler = (hub.entry_id, SUBENTRY_METER)
    menu = await flows.async_init(handler, context={"source": SOURCE_USER})
    flow_id = menu["flow_id"]
    await flows.async_configure(flow_id, {"next_step_id": step})
    result = await flows.async_configure(flow_id, typed)
    while result["type"] not in (FlowResultType.CREATE_ENTRY, FlowResultType.ABORT):
        if result["type"] is FlowResultType.SHOW_PROGRESS:
            await asyncio.sleep(GLANCE)
            result = await flows.async_configure(flow_id)
        elif errors := result.get("errors"):
            raise DialogError(errors)
        elif result["step_id"] == "name_model":
            result = await flows.async_configure(flow_id, {"model": model})
        else:
            result = await flows.async_configure(flow_id, {})
