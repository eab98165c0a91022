"""The dialogs that mend a meter's repairs."""

from typing import Any

from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import AbortFlow
from homeassistant.helpers import issue_registry as ir
import voluptuous as vol

from . import issues
from .bus.errors import BusError
from .const import CONF_UNIT_ID, DOMAIN
from .coordinator import HubEntry
from .entry_data import find_twin, new_subentry, possible_settings
from .errors import NeedsOwnLinkError
from .flows import search
from .markup import plain
from .meters.errors import MeterError
from .meters.fields import Pace
from .meters.poller import Health
from .runtime import MeterRuntime


class MeterRepairFlow(RepairsFlow):
    """Asks for confirmation, then accepts lower counters or adds the new meter."""

    def __init__(self, kind: str, entry_id: str, subentry_id: str) -> None:
        self._kind = kind
        self._entry_id = entry_id
        self._subentry_id = subentry_id

    async def async_step_init(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        """Start with the question."""
        return await self.async_step_confirm()

    async def async_step_confirm(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        """Mend the issue once the user agrees."""
        issue = ir.async_get(self.hass).async_get_issue(DOMAIN, self.issue_id)
        entry: HubEntry | None = self.hass.config_entries.async_get_entry(
            self._entry_id
        )
        if not issue or not entry or entry.state is not ConfigEntryState.LOADED:
            return self.async_abort(reason="no_longer_applies")
        errors = {}
        if user_input is not None:
            runtime = entry.runtime_data.meters[self._subentry_id]
            mend = (
                _accept_counters if self._kind == issues.COUNTER_LOWER else _add_meter
            )
            try:
                await mend(runtime)
            except BusError, MeterError:
                errors["base"] = "meter_unreachable"
            else:
                return self.async_create_entry(data={})
        return self.async_show_form(
            step_id="confirm",
            data_schema=vol.Schema({}),
            description_placeholders=issue.translation_placeholders,
            errors=errors,
        )


async def _accept_counters(runtime: MeterRuntime) -> None:
    poller = runtime.poller
    # The user agrees to what the meter shows now.
    await runtime.async_poll(Pace.ENERGY)
    if poller.health is not Health.ANSWERING:
        raise MeterError("no_reply")
    if poller.guard.disputed:
        fallen = poller.guard.fallen.items()
        poller.accept({f: fall.reading for f, fall in fallen if fall.readings > 1})


async def _add_meter(runtime: MeterRuntime) -> None:
    hass, hub = runtime.hass, runtime.entry
    unit_id = runtime.subentry.data[CONF_UNIT_ID]
    try:
        found = await search.find_meter(
            hass, possible_settings(hub.data), unit_id, None, lambda share: None
        )
    except NeedsOwnLinkError as error:
        raise AbortFlow(error.reason, plain(error.details)) from error
    profile = found.meters[unit_id]
    if not (twin := find_twin(hass, hub, unit_id, profile.identity)):
        hass.config_entries.async_add_subentry(hub, new_subentry(unit_id, profile))
    elif twin.subentry_id not in hub.subentries:
        raise AbortFlow("already_configured", plain({"name": twin.title}))


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any]
) -> RepairsFlow:
    """Return the dialog of a repair."""
    return MeterRepairFlow(**data)
