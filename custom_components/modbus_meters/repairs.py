"""The dialogs that mend a meter's repairs."""

from collections.abc import Coroutine
from typing import Any, override

from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.const import CONF_MODEL
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import AbortFlow
from homeassistant.helpers import issue_registry as ir
import voluptuous as vol

from .bus.errors import BusError
from .const import CONF_UNIT_ID, DOMAIN
from .flows import connection, search, swaps
from .flows.hints import async_hints
from .flows.job import Job, async_get_hub
from .flows.listening.repair import OtherMasterRepairFlow
from .flows.naming import Unnamed
from .hub import issues
from .hub.entry_data import find_twin, new_subentry
from .hub.hub import running_meters
from .hub.markup import plain
from .hub.other_master import OTHER_MASTER
from .hub.runtime import MeterRuntime
from .lines.errors import NeedsOwnLinkError
from .lines.settings import possible_settings
from .meters.errors import MeterError
from .meters.fields import Pace
from .meters.meter import Profile
from .meters.overheard.poller import ListeningPoller
from .meters.poller import Health


class MeterRepairFlow(RepairsFlow):
    """Asks for confirmation, then accepts lower counters or places the other meter."""

    _job: Job[Any] | None = None
    _moves: connection.Moves
    _unnamed: Unnamed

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
        if not issue or not (runtime := self._runtime):
            return self.async_abort(reason="no_longer_applies")
        errors = {}
        if user_input is not None:
            try:
                if self._kind != issues.COUNTER_LOWER:
                    return await self._async_place_meter(runtime)
                await self._async_run(_accept_counters(runtime), runtime.entry)
                return self.async_create_entry(data={})
            except NeedsOwnLinkError as error:
                raise AbortFlow(error.reason, plain(error.details)) from error
            except BusError, MeterError:
                errors["base"] = "meter_unreachable"
        return self.async_show_form(
            step_id="confirm",
            data_schema=vol.Schema({}),
            description_placeholders=issue.translation_placeholders,
            errors=errors,
        )

    async def async_step_name_model(
        self, user_input: dict[str, Any] | None = None
    ) -> RepairsFlowResult:
        """Ask for the model of a new meter that tells only its make."""
        if not (runtime := self._runtime):
            return self.async_abort(reason="no_longer_applies")
        meter = self._unnamed
        if user_input is None:
            return meter.ask(self)
        self._job = meter.check(self.hass, runtime.entry, user_input[CONF_MODEL])
        try:
            profile = await self._job.finish()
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
        if any(map(connection.is_working, hubs)):
            return self.async_abort(reason="no_longer_applies")
        work = connection.async_move(self.hass, self._moves, lambda share: None)
        try:
            await self._async_run(work, *hubs)
        except BusError, MeterError:
            return self.async_abort(reason="not_moved")
        return self.async_create_entry(data={})

    @override
    def async_remove(self) -> None:
        if self._job:
            self._job.cancel()

    @property
    def _runtime(self) -> MeterRuntime | None:
        entry = self.hass.config_entries.async_get_entry(self._entry_id)
        return running_meters(entry).get(self._subentry_id) if entry else None

    async def _async_run[T](
        self, work: Coroutine[Any, Any, T], *hubs: ConfigEntry
    ) -> T:
        self._job = job = Job(self.hass, work, *hubs)
        return await job.finish()

    async def _async_place_meter(self, runtime: MeterRuntime) -> RepairsFlowResult:
        hass, hub = self.hass, runtime.entry
        if moves := await swaps.async_find_swap(hass, hub):
            self._moves = moves
            return await self.async_step_move()
        unit_id = runtime.subentry.data[CONF_UNIT_ID]
        candidates = possible_settings(hub.data)
        if isinstance(poller := runtime.poller, ListeningPoller):
            profile = Profile(poller.identity, runtime.meter.profile.features)
        else:
            work = search.find_meter(hass, candidates, unit_id, None, lambda _: None)
            profile = (await self._async_run(work, hub)).meters[unit_id]
        self._unnamed = Unnamed(candidates[0], unit_id, profile)
        return await self._async_add(runtime, profile)

    async def _async_add(
        self, runtime: MeterRuntime, profile: Profile
    ) -> RepairsFlowResult:
        hass, hub = self.hass, runtime.entry
        unit_id = runtime.subentry.data[CONF_UNIT_ID]
        if twin := find_twin(hass, hub, unit_id, self._unnamed.profile.identity):
            return await self._async_explain_twin(hub, twin)
        if profile.identity.needs_model:
            return await self.async_step_name_model()
        meter = new_subentry(unit_id, profile)
        hass.config_entries.async_add_subentry(hub, meter)
        if hints := await async_hints(hass, [(meter.title, profile)]):
            # Only an abort has a text of its own here.
            issues.async_withdraw(runtime, self._kind)
            shown = plain({"names": meter.title}) | {"hints": hints}
            raise AbortFlow("added_with_hints", shown)
        return self.async_create_entry(data={})

    async def _async_explain_twin(
        self, hub: ConfigEntry, twin: ConfigSubentry
    ) -> RepairsFlowResult:
        if (owner := swaps.hub_of(self.hass, twin)) is hub:
            return self.async_create_entry(data={})
        if connection.is_working(owner) or connection.is_working(hub):
            # The hubs are where they belong, so it is the meter that was moved.
            raise AbortFlow("already_configured", plain({"name": twin.title}))
        place = swaps.place_name(await swaps.async_lasting_place(self.hass, hub))
        shown = {"name": twin.title, "hub": owner.title, "place": place}
        raise AbortFlow("other_hub", plain(shown))


async def _accept_counters(runtime: MeterRuntime) -> None:
    poller = runtime.poller
    # The user agrees to what the meter shows now.
    await runtime.async_poll(Pace.ENERGY)
    if runtime not in running_meters(runtime.entry).values():
        raise AbortFlow("no_longer_applies")
    if poller.health is not Health.ANSWERING:
        raise MeterError("no_reply")
    if poller.guard.disputed:
        fallen = poller.guard.fallen.items()
        poller.accept({f: fall.reading for f, fall in fallen if fall.readings > 1})


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any]
) -> RepairsFlow:
    """Return the dialog of a repair."""
    if data["kind"] == OTHER_MASTER:
        return OtherMasterRepairFlow(data["entry_id"])
    return MeterRepairFlow(**data)
