"""What the ways of adding and reconfiguring a meter share."""

from collections.abc import Mapping, Sequence
from typing import Any, override

from homeassistant.config_entries import (
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigEntryState,
    ConfigSubentry,
    ConfigSubentryFlow,
    SubentryFlowResult,
)
from homeassistant.const import CONF_NAME
from homeassistant.data_entry_flow import AbortFlow
import voluptuous as vol

from ..bus.errors import BusError
from ..bus.settings import LinkSettings
from ..const import CONF_UNIT_ID
from ..hub.entry_data import find_twin, meter_data, stored_profile
from ..hub.errors import explain
from ..hub.markup import plain
from ..lines.settings import settled_data
from ..meters.errors import MeterError
from ..meters.meter import Profile
from . import schemas, search
from .hints import async_hints
from .job import Job, RunsJobs, async_get_hub


class AddingFlow(RunsJobs, ConfigSubentryFlow):
    """A flow that looks for meters, and stores them while the others keep running."""

    _search: Job[search.Findings]
    _input: Mapping[str, Any] = {}
    _added: Sequence[ConfigSubentry] = ()

    @override
    def _get_entry(self) -> ConfigEntry:
        return async_get_hub(self.hass, self.handler[0])

    @override
    def _get_reconfigure_subentry(self) -> ConfigSubentry:
        if self.context["subentry_id"] not in self._get_entry().subentries:
            raise AbortFlow("meter_removed")
        return super()._get_reconfigure_subentry()

    @property
    def _known(self) -> Profile | None:
        """Return what is stored of the meter that is being reconfigured."""
        if self.source != SOURCE_RECONFIGURE:
            return None
        return stored_profile(self._get_reconfigure_subentry())

    @property
    def _typed_name(self) -> str:
        return str(self._input.get(CONF_NAME, "")).strip()

    def _show_form(
        self, step_id: str, form: vol.Schema, error: BusError | MeterError | None = None
    ) -> SubentryFlowResult:
        reason, details = explain(error) if error else (None, None)
        return self.async_show_form(
            step_id=step_id,
            data_schema=schemas.filled(form, self._input),
            errors={"base": reason} if reason else None,
            description_placeholders=details,
        )

    def _add(self, settings: LinkSettings, meters: Sequence[ConfigSubentry]) -> None:
        """Store some meters, and the settings under which they were found."""
        entries, hub = self.hass.config_entries, self._get_entry()
        # First, or the meters would start under the settings that were only tried.
        entries.async_update_entry(hub, data=settled_data(hub.data, settings))
        for meter in meters:
            entries.async_add_subentry(hub, meter)
        self._added = [*self._added, *meters]
        if hub.state in (ConfigEntryState.SETUP_RETRY, ConfigEntryState.SETUP_ERROR):
            entries.async_schedule_reload(hub.entry_id)

    async def _async_finish(
        self, settings: LinkSettings, meters: Sequence[ConfigSubentry]
    ) -> SubentryFlowResult:
        """Store the last meters. Home Assistant does that for the very last."""
        *others, last = meters
        shown = await self._async_describe([*self._added, *meters])
        self._add(settings, others)
        description = "several" if self._added else None
        return self.async_create_entry(
            title=last.title,
            data=last.data,
            unique_id=last.unique_id,
            description="added_with_hints" if "hints" in shown else description,
            description_placeholders=shown,
        )

    async def _async_store_known(self, profile: Profile) -> SubentryFlowResult:
        """Store a known meter under the address and the name that were typed."""
        meter = self._get_reconfigure_subentry()
        title = self._typed_name or meter.title
        if title == stored_profile(meter).identity.title:
            title = profile.identity.title
        hints = await async_hints(self.hass, [(title, profile)])
        self.hass.config_entries.async_update_subentry(
            self._get_entry(),
            # It may have been deleted meanwhile.
            self._get_reconfigure_subentry(),
            title=title,
            data=meter.data | meter_data(self._input[CONF_UNIT_ID], profile),
        )
        return self.async_abort(
            reason="reconfigure_successful", description_placeholders={"hints": hints}
        )

    async def _async_describe(self, meters: Sequence[ConfigSubentry]) -> dict[str, str]:
        shown = plain({"names": ", ".join(meter.title for meter in meters)})
        named = ((meter.title, stored_profile(meter)) for meter in meters)
        if hints := await async_hints(self.hass, named):
            shown["hints"] = hints
        return shown

    def _only_new(self, meters: Mapping[int, Profile]) -> dict[int, Profile]:
        """Return the meters that are not set up yet, each once."""
        entry = self._get_entry()
        new: dict[int, Profile] = {}
        for unit_id, profile in meters.items():
            meter_id = profile.identity.meter_id
            # A meter with its own network port may answer at every address.
            if not find_twin(self.hass, entry, unit_id, profile.identity) and (
                not meter_id
                or all(meter_id != other.identity.meter_id for other in new.values())
            ):
                new[unit_id] = profile
        return new

    def _require_new(self, meters: Mapping[int, Profile]) -> dict[int, Profile]:
        """Return the meters that are not set up yet, or raise if all are."""
        if new := self._only_new(meters):
            return new
        entry = self._get_entry()
        twins = (find_twin(self.hass, entry, n, meters[n].identity) for n in meters)
        names = dict.fromkeys(twin.title for twin in twins if twin)
        raise MeterError("already_configured", name=", ".join(names))
