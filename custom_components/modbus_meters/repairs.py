"""Chooses the dialog that mends a repair."""

from typing import Any

from homeassistant.components.repairs import RepairsFlow
from homeassistant.core import HomeAssistant

from .flows.repairs.counter_lower import CounterLowerFlow
from .flows.repairs.other_master import OtherMasterFlow
from .flows.repairs.other_meter import OtherMeterFlow
from .hub.issues import COUNTER_LOWER
from .hub.line_issues import OTHER_MASTER


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any]
) -> RepairsFlow:
    """Return the dialog of a repair."""
    if data["kind"] == OTHER_MASTER:
        return OtherMasterFlow(data["entry_id"])
    flow = CounterLowerFlow if data["kind"] == COUNTER_LOWER else OtherMeterFlow
    return flow(data["entry_id"], data["subentry_id"])
