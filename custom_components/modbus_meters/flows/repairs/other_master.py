"""The dialog of the repair that turns a hub into one that listens."""

from typing import Any

from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
import voluptuous as vol

from ...bus.errors import BusError
from ...const import CONF_LISTEN_ONLY
from ...hub.markup import plain
from ...lines.errors import NotOverhearableError
from ...meters.errors import MeterError
from .. import moving
from ..job import RunsJobs, async_get_hub


class OtherMasterFlow(RunsJobs, RepairsFlow):
    """Asks for confirmation, and switches once the other master has been heard."""

    def __init__(self, entry_id: str) -> None:
        self._entry_id = entry_id

    async def async_step_init(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        """Start with the question."""
        return await self.async_step_confirm()

    async def async_step_confirm(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        """Switch, or say why not."""
        hub = async_get_hub(self.hass, self._entry_id)
        errors, details = {}, {"hub": hub.title}
        if user_input is not None:
            moves = {hub: {**hub.data, CONF_LISTEN_ONLY: True}}
            work = moving.async_move(self.hass, moves)
            try:
                await self.start_job(work, hub).finish()
            except NotOverhearableError as error:
                errors["base"], details = error.reason, details | error.details
            except BusError, MeterError:
                errors["base"] = "not_heard"
            else:
                return self.async_create_entry(data={})
        return self.async_show_form(
            step_id="confirm",
            data_schema=vol.Schema({}),
            description_placeholders=plain(details),
            errors=errors,
        )
