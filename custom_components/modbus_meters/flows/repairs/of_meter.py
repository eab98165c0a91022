"""What a meter's repairs share: a question, and work once the owner agrees."""

from abc import ABC, abstractmethod
from typing import Any

from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
from homeassistant.data_entry_flow import AbortFlow
from homeassistant.helpers import issue_registry as ir
import voluptuous as vol

from ...bus.errors import BusError
from ...const import DOMAIN
from ...hub.hub import running_meters
from ...hub.runtime import MeterRuntime
from ...meters.errors import MeterError
from ..job import RunsJobs


class MeterRepairFlow(RunsJobs, RepairsFlow, ABC):
    """Ends as soon as its repair is withdrawn, or its meter no longer runs."""

    def __init__(self, entry_id: str, subentry_id: str) -> None:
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
        if not (
            issue := ir.async_get(self.hass).async_get_issue(DOMAIN, self.issue_id)
        ):
            raise AbortFlow("no_longer_applies")
        runtime, errors = self._running_meter(), {}
        if user_input is not None:
            try:
                return await self._async_mend(runtime)
            except BusError, MeterError:
                errors["base"] = "meter_unreachable"
        return self.async_show_form(
            step_id="confirm",
            data_schema=vol.Schema({}),
            description_placeholders=issue.translation_placeholders,
            errors=errors,
        )

    @abstractmethod
    async def _async_mend(self, runtime: MeterRuntime) -> RepairsFlowResult:
        """Do the work, or raise if the meter does not answer."""

    def _running_meter(self) -> MeterRuntime:
        hub = self.hass.config_entries.async_get_entry(self._entry_id)
        if not hub or not (runtime := running_meters(hub).get(self._subentry_id)):
            raise AbortFlow("no_longer_applies")
        return runtime
