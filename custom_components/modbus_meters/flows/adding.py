"""What the ways of adding a meter share."""

from collections.abc import Mapping, Sequence
from typing import Any, override

from homeassistant.config_entries import (
    ConfigEntry,
    ConfigEntryState,
    ConfigSubentry,
    ConfigSubentryFlow,
    SubentryFlowResult,
)
import voluptuous as vol

from ..bus.errors import BusError
from ..bus.settings import LinkSettings
from ..hub.entry_data import find_twin, stored_profile
from ..hub.errors import explain
from ..hub.markup import plain
from ..lines.settings import settled_data
from ..meters.errors import MeterError
from ..meters.meter import Profile
from . import schemas, search
from .hints import async_hints
from .job import Job, async_get_hub


class AddingFlow(ConfigSubentryFlow):
    """A flow that looks for meters, and stores them while the others keep running."""

    _job: Job[search.Findings] | None = None
    _input: Mapping[str, Any] = {}
    _added: Sequence[ConfigSubentry] = ()

    @override
    def async_remove(self) -> None:
        if self._job:
            self._job.cancel()

    @override
    def _get_entry(self) -> ConfigEntry:
        return async_get_hub(self.hass, self.handler[0])

    @property
    def _found(self) -> search.Findings:
        """Return what the search found, or raise why it failed."""
        assert self._job
        return self._job.result()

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
