"""Adds meters to a hub, and follows one to a new address."""

from collections.abc import Mapping
from typing import Any, override

from homeassistant.config_entries import (
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigSubentry,
    ConfigSubentryFlow,
    SubentryFlowResult,
)
from homeassistant.const import CONF_NAME
from homeassistant.data_entry_flow import AbortFlow

from ..bus.errors import BusError
from ..const import CONF_FAMILY, CONF_UNIT_ID
from ..entry_data import (
    find_twin,
    meter_data,
    new_subentry,
    possible_settings,
    settled_data,
    stored_profile,
    used_unit_ids,
)
from ..errors import explain
from ..lines import hub_paused
from ..markup import plain
from ..meters.errors import MeterError
from ..meters.meter import Profile
from ..meters.registry import FAMILIES
from ..meters.verification import OtherMeterError
from . import schemas, search, wording
from .hints import async_hints
from .job import Job, async_get_hub

_FORMS = {
    "manual": schemas.NEW_METER,
    "reconfigure": schemas.KNOWN_METER,
    "scan": schemas.SCAN,
}


class MeterFlow(ConfigSubentryFlow):
    """The subentry flow of a meter."""

    _job: Job[search.Findings] | None = None
    _input: Mapping[str, Any] = {}

    async def async_step_user(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Offer a scan, or to name an address."""
        return self.async_show_menu(step_id="user", menu_options=["scan", "manual"])

    async def async_step_manual(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for an address, and detect the meter there."""
        if user_input is None:
            return self._show_form("manual")
        return await self._async_detect(user_input)

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for the meter's address, and detect anew what it has."""
        if user_input is None:
            subentry = self._get_reconfigure_subentry()
            self._input = {**subentry.data, CONF_NAME: subentry.title}
            return self._show_form("reconfigure")
        return await self._async_detect(user_input)

    async def async_step_detecting(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Show the progress of a long search for one meter."""
        assert self._job
        return self._job.show(self, "detecting", "detected")

    async def async_step_detected(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Store the meter that was found, or say why there is none."""
        known = self.source == SOURCE_RECONFIGURE
        unit_id = self._input[CONF_UNIT_ID]
        name = self._input.get(CONF_NAME, "").strip()
        try:
            if known:
                return await self._async_update_meter(unit_id, name)
            return await self._async_add({unit_id: name})
        except (BusError, MeterError) as error:
            return self._show_form("reconfigure" if known else "manual", error)

    async def async_step_scan(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for a range of addresses, and start to walk it."""
        if user_input is None:
            return self._show_form("scan")
        self._input = user_input
        first = user_input[schemas.CONF_FIRST_UNIT_ID]
        last = user_input[schemas.CONF_LAST_UNIT_ID]
        if first > last:
            return self._show_form("scan", MeterError("invalid_range"))
        entry = self._get_entry()
        if not (free := sorted({*range(first, last + 1)} - {*used_unit_ids(entry)})):
            return self._show_form("scan", MeterError("nothing_found"))
        candidates = possible_settings(entry.data)
        work = search.scan(self.hass, candidates, free, self.async_update_progress)
        self._job = Job(self.hass, work, entry)
        return await self.async_step_scanning()

    async def async_step_scanning(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Show the scan's progress. Closing the dialog cancels it."""
        assert self._job
        return self._job.show(self, "scanning", "choose")

    async def async_step_choose(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """List the meters that were found and add the chosen, or say why not."""
        try:
            if user_input and (chosen := user_input[schemas.CONF_METERS]):
                found = self._found.meters
                meters = {n: found[n] for n in found if str(n) in chosen}
                return await self._async_add(wording.distinct_titles(meters))
            others = self._found.others
            if not self._found.meters:
                return self._show_form("scan", wording.why_no_meter(others))
            new = self._only_new(self._found.meters)
        except (BusError, MeterError) as error:
            return self._show_form("scan", error)
        return self.async_show_form(
            step_id="choose_some" if others else "choose",
            data_schema=schemas.meters_to_choose(wording.labels(new)),
            description_placeholders=plain({"others": wording.list_others(others)}),
            errors={"base": "none_chosen"} if user_input else None,
        )

    # The same form, under a text that also names the devices that cannot be added.
    async_step_choose_some = async_step_choose

    @override
    def async_remove(self) -> None:
        if self._job:
            self._job.cancel()

    @override
    def _get_entry(self) -> ConfigEntry:
        return async_get_hub(self.hass, self.handler[0])

    @override
    def _get_reconfigure_subentry(self) -> ConfigSubentry:
        if self.context["subentry_id"] not in self._get_entry().subentries:
            raise AbortFlow("meter_removed")
        return super()._get_reconfigure_subentry()

    @property
    def _found(self) -> search.Findings:
        """Return what the search found, or raise why it failed."""
        assert self._job
        return self._job.result()

    def _show_form(
        self, step_id: str, error: BusError | MeterError | None = None
    ) -> SubentryFlowResult:
        reason, details = explain(error) if error else (None, None)
        return self.async_show_form(
            step_id=step_id,
            data_schema=schemas.filled(_FORMS[step_id], self._input),
            errors={"base": reason} if reason else None,
            description_placeholders=details,
        )

    async def _async_detect(self, user_input: dict[str, Any]) -> SubentryFlowResult:
        self._input = user_input
        entry = self._get_entry()
        work = search.find_meter(
            self.hass,
            possible_settings(entry.data),
            user_input[CONF_UNIT_ID],
            FAMILIES.get(user_input.get(CONF_FAMILY, "")),
            self.async_update_progress,
        )
        self._job = Job(self.hass, work, entry)
        if await self._job.ends_soon():
            return await self.async_step_detected()
        return await self.async_step_detecting()

    async def _async_add(self, names: Mapping[int, str]) -> SubentryFlowResult:
        new = self._only_new({n: self._found.meters[n] for n in names})
        meters = [new_subentry(n, new[n], names[n]) for n in new]
        titles = [meter.title for meter in meters]
        *others, last = meters
        description = "several" if others else None
        shown = plain({"names": ", ".join(titles)})
        if hints := await async_hints(
            self.hass, zip(titles, new.values(), strict=True)
        ):
            description, shown["hints"] = "added_with_hints", hints
        entry = self._get_entry()
        # A running hub would reload for each change, and a failed one for none.
        async with hub_paused(self.hass, entry):
            self._settle()
            for subentry in others:
                self.hass.config_entries.async_add_subentry(entry, subentry)
        return self.async_create_entry(
            title=last.title,
            data=last.data,
            unique_id=last.unique_id,
            description=description,
            description_placeholders=shown,
        )

    async def _async_update_meter(self, unit_id: int, name: str) -> SubentryFlowResult:
        entry, subentry = self._get_entry(), self._get_reconfigure_subentry()
        profile = self._found.meters[unit_id]
        known, found = stored_profile(subentry).identity, profile.identity
        twin = find_twin(self.hass, entry, unit_id, found, but=subentry)
        if twin or not known.is_same_meter(found):
            raise OtherMeterError(found)
        profile = Profile(found.completed_by(known), profile.features)
        title = name or subentry.title
        hints = await async_hints(self.hass, [(title, profile)])
        async with hub_paused(self.hass, entry):
            self.hass.config_entries.async_update_subentry(
                entry,
                self._get_reconfigure_subentry(),
                title=title,
                data=subentry.data | meter_data(unit_id, profile),
            )
        return self.async_abort(
            reason="reconfigure_successful", description_placeholders={"hints": hints}
        )

    def _settle(self) -> None:
        """Replace what is automatic with the settings that were found."""
        entry = self._get_entry()
        data = settled_data(entry.data, self._found.settings)
        self.hass.config_entries.async_update_entry(entry, data=data)

    def _only_new(self, meters: Mapping[int, Profile]) -> dict[int, Profile]:
        """Return the meters that are not set up yet, or raise if all are."""
        entry = self._get_entry()
        new: dict[int, Profile] = {}
        twins = []
        for unit_id, profile in meters.items():
            meter_id = profile.identity.meter_id
            if twin := find_twin(self.hass, entry, unit_id, profile.identity):
                twins.append(twin.title)
            # A meter with its own network port may answer at every address.
            elif not meter_id or all(
                meter_id != other.identity.meter_id for other in new.values()
            ):
                new[unit_id] = profile
        if not new:
            raise MeterError("already_configured", name=", ".join(dict.fromkeys(twins)))
        return new
