"""The dialog for another meter at an address: it is added, or its hub is moved."""

from typing import Any, override

from homeassistant.components.repairs import RepairsFlowResult
from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.const import CONF_MODEL
from homeassistant.data_entry_flow import AbortFlow
import voluptuous as vol

from ...bus.errors import BusError
from ...hub import issues
from ...hub.entry_data import find_twin, new_subentry
from ...hub.markup import plain
from ...hub.runtime import MeterRuntime
from ...lines.errors import NeedsOwnLinkError
from ...lines.settings import possible_settings
from ...meters.errors import MeterError
from ...meters.meter import Profile
from ...meters.overheard.poller import ListeningPoller
from .. import moving, search
from ..hints import async_hints
from ..job import async_get_hub
from ..naming import Unnamed
from . import swaps
from .of_meter import MeterRepairFlow


class OtherMeterFlow(MeterRepairFlow):
    """Finds out whether the meter is new, or belongs to another hub."""

    _moves: moving.Moves
    _stranger: Unnamed

    async def async_step_name_model(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        """Ask for the model of a new meter that tells only its make."""
        runtime, meter = self._running_meter(), self._stranger
        if user_input is None:
            return meter.ask(self)
        try:
            profile = await meter.check(self, runtime.entry, user_input[CONF_MODEL])
        except MeterError as error:
            return meter.ask(self, error.reason, error.details)
        except BusError:
            return meter.ask(self, "meter_unreachable")
        return await self._async_add(runtime, profile)

    async def async_step_move(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        """Offer to move hubs that have swapped places, all at once."""
        if user_input is None:
            lines = (
                plain({"hub": hub.title, "place": swaps.place_name(data)})
                for hub, data in self._moves.items()
            )
            moves = "\n".join("- {hub} → {place}".format_map(line) for line in lines)
            return self.async_show_form(
                step_id="move",
                data_schema=vol.Schema({}),
                description_placeholders={"moves": moves},
            )
        hubs = [async_get_hub(self.hass, hub.entry_id) for hub in self._moves]
        if any(map(moving.is_working, hubs)):
            return self.async_abort(reason="no_longer_applies")
        work = moving.async_move(self.hass, self._moves)
        try:
            await self.start_job(work, *hubs).finish()
        except BusError, MeterError:
            return self.async_abort(reason="not_moved")
        return self.async_create_entry(data={})

    @override
    async def _async_mend(self, runtime: MeterRuntime) -> RepairsFlowResult:
        if moves := await swaps.async_find_swap(self.hass, runtime.entry):
            self._moves = moves
            return await self.async_step_move()
        profile = await self._async_identify(runtime)
        settings = possible_settings(runtime.entry.data)[0]
        self._stranger = Unnamed(settings, runtime.unit_id, profile)
        return await self._async_add(runtime, profile)

    async def _async_identify(self, runtime: MeterRuntime) -> Profile:
        if isinstance(poller := runtime.poller, ListeningPoller):
            return Profile(poller.identity, runtime.meter.profile.features)
        hub, unit_id = runtime.entry, runtime.unit_id
        work = search.find_meter(self.hass, possible_settings(hub.data), unit_id)
        try:
            return (await self.start_job(work, hub).finish()).meters[unit_id]
        except NeedsOwnLinkError as error:
            raise AbortFlow(error.reason, plain(error.details)) from error

    async def _async_add(
        self, runtime: MeterRuntime, profile: Profile
    ) -> RepairsFlowResult:
        hass, hub, unit_id = self.hass, runtime.entry, runtime.unit_id
        if twin := find_twin(hass, hub, unit_id, self._stranger.profile.identity):
            return await self._async_explain_twin(hub, twin)
        if profile.identity.needs_model:
            return await self.async_step_name_model()
        meter = new_subentry(unit_id, profile)
        hass.config_entries.async_add_subentry(hub, meter)
        if hints := await async_hints(hass, [(meter.title, profile)]):
            # Only an abort has a text of its own here.
            issues.async_withdraw(runtime, issues.OTHER_METER)
            shown = plain({"names": meter.title}) | {"hints": hints}
            raise AbortFlow("added_with_hints", shown)
        return self.async_create_entry(data={})

    async def _async_explain_twin(
        self, hub: ConfigEntry, twin: ConfigSubentry
    ) -> RepairsFlowResult:
        if (owner := swaps.hub_of(self.hass, twin)) is hub:
            return self.async_create_entry(data={})
        if moving.is_working(owner) or moving.is_working(hub):
            # The hubs are where they belong, so it is the meter that was moved.
            raise AbortFlow("already_configured", plain({"name": twin.title}))
        place = swaps.place_name(await swaps.async_lasting_place(self.hass, hub))
        shown = {"name": twin.title, "hub": owner.title, "place": place}
        raise AbortFlow("other_hub", plain(shown))
