"""Adds meters to a hub, and follows one to a new address."""

import asyncio
from collections import Counter
from collections.abc import Coroutine, Mapping
from typing import Any, override

from homeassistant.config_entries import (
    SOURCE_RECONFIGURE,
    ConfigSubentry,
    ConfigSubentryFlow,
    SubentryFlowResult,
)
from homeassistant.const import CONF_NAME
from homeassistant.helpers import selector
import voluptuous as vol

from ..bus.errors import BusError, GarbledReplyError
from ..bus.settings import LinkSettings
from ..const import CONF_FAMILY, CONF_UNIT_ID, DOMAIN
from ..entry_data import (
    meter_data,
    new_subentry,
    possible_settings,
    settled_data,
    stored_profile,
)
from ..errors import explain
from ..meters.errors import AccessDeniedError, MeterError
from ..meters.meter import Profile
from ..meters.poller import OtherMeterError
from ..meters.registry import FAMILIES
from ..text import plain
from . import schemas, search

CONF_METERS = "meters"
PATIENCE = 30
"""A search for one meter that takes longer than this shows a progress bar."""


class MeterFlow(ConfigSubentryFlow):
    """The subentry flow of a meter."""

    def __init__(self) -> None:
        self._input: dict[str, Any] = {}
        self._task: asyncio.Task[Any] | None = None
        self._scan: search.ScanResult | None = None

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
            return self._show_address_form()
        return await self._async_detect(user_input, user_input[CONF_FAMILY])

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for the meter's address, and detect anew what it has."""
        subentry = self._get_reconfigure_subentry()
        if user_input is None:
            self._input = {**subentry.data, CONF_NAME: subentry.title}
            return self._show_address_form()
        return await self._async_detect(user_input, None)

    async def async_step_detecting(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Show the progress of a long search for one meter."""
        return self._show_progress("detecting", "detected")

    async def async_step_detected(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Store the meter that was found, or say why there is none."""
        unit_id = self._input[CONF_UNIT_ID]
        name = self._input.get(CONF_NAME, "").strip()
        try:
            settings, profile = self._result()
            if self.source == SOURCE_RECONFIGURE:
                return self._update(settings, unit_id, profile, name)
            if twin := self._find_twin(unit_id, profile):
                raise MeterError("already_configured", name=twin.title)
        except (BusError, MeterError) as error:
            return self._show_address_form(error)
        return self._create(settings, [new_subentry(unit_id, profile, name)])

    async def async_step_scan(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for a range of addresses, and start to walk it."""
        if user_input is None:
            return self._show_form("scan", schemas.SCAN)
        self._input = user_input
        first = user_input[schemas.CONF_FIRST_UNIT_ID]
        last = user_input[schemas.CONF_LAST_UNIT_ID]
        if first > last:
            return self._show_form("scan", schemas.SCAN, MeterError("invalid_range"))
        entry = self._get_entry()
        taken = {meter.data[CONF_UNIT_ID] for meter in entry.subentries.values()}
        if not (unit_ids := [n for n in range(first, last + 1) if n not in taken]):
            return self._show_form("scan", schemas.SCAN, MeterError("nothing_found"))
        self._start(
            search.scan(
                self.hass,
                possible_settings(entry.data),
                unit_ids,
                self.async_update_progress,
            )
        )
        return await self.async_step_scanning()

    async def async_step_scanning(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Show the scan's progress. Closing the dialog cancels it."""
        return self._show_progress("scanning", "scanned")

    async def async_step_scanned(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Go on to the meters that were found, or say why there are none."""
        try:
            self._scan = scan = self._result()
        except (BusError, MeterError) as error:
            return self._show_form("scan", schemas.SCAN, error)
        for unit_id, profile in list(scan.meters.items()):
            if self._find_twin(unit_id, profile):
                del scan.meters[unit_id]
        if scan.meters:
            return await self.async_step_choose()
        return self._show_form("scan", schemas.SCAN, _why_none(scan.others))

    async def async_step_choose(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """List the meters that were found, and add the chosen ones."""
        assert self._scan
        found = self._scan.meters
        if user_input and (chosen := sorted(map(int, set(user_input[CONF_METERS])))):
            titles = _distinct_titles({unit_id: found[unit_id] for unit_id in chosen})
            new = [
                new_subentry(unit_id, found[unit_id], title)
                for unit_id, title in titles.items()
                if not self._find_twin(unit_id, found[unit_id])
            ]
            if not new:
                return self.async_abort(reason="already_configured")
            return self._create(self._scan.settings, new)
        options = [
            selector.SelectOptionDict(
                value=str(unit_id), label=_label(unit_id, profile)
            )
            for unit_id, profile in found.items()
        ]
        field = vol.Required(CONF_METERS, default=[str(unit_id) for unit_id in found])
        choice = selector.SelectSelector(
            selector.SelectSelectorConfig(
                options=options, multiple=True, mode=selector.SelectSelectorMode.LIST
            )
        )
        others = self._scan.others
        return self.async_show_form(
            step_id="choose_some" if others else "choose",
            data_schema=vol.Schema({field: choice}),
            description_placeholders=plain({"others": _list_others(others)}),
            errors={"base": "none_chosen"} if user_input else None,
        )

    async_step_choose_some = async_step_choose

    async def _async_detect(
        self, user_input: dict[str, Any], family: str | None
    ) -> SubentryFlowResult:
        self._input = user_input
        task = self._start(
            search.find_meter(
                self.hass,
                possible_settings(self._get_entry().data),
                user_input[CONF_UNIT_ID],
                [FAMILIES[family]] if family in FAMILIES else None,
                self.async_update_progress,
            )
        )
        await asyncio.wait([task], timeout=PATIENCE)
        if task.done():
            return await self.async_step_detected()
        return await self.async_step_detecting()

    def _start(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        self._task = self.hass.async_create_background_task(
            work, f"{DOMAIN} search", eager_start=False
        )
        return self._task

    def _result(self) -> Any:
        assert self._task
        return self._task.result()

    @override
    def async_remove(self) -> None:
        if self._task:
            self._task.cancel()

    def _show_progress(self, step_id: str, next_step_id: str) -> SubentryFlowResult:
        assert self._task
        if self._task.done():
            return self.async_show_progress_done(next_step_id=next_step_id)
        return self.async_show_progress(
            step_id=step_id, progress_action=step_id, progress_task=self._task
        )

    def _show_address_form(
        self, error: BusError | MeterError | None = None
    ) -> SubentryFlowResult:
        if self.source == SOURCE_RECONFIGURE:
            return self._show_form("reconfigure", schemas.KNOWN_METER, error)
        return self._show_form("manual", schemas.NEW_METER, error)

    def _show_form(
        self,
        step_id: str,
        schema: vol.Schema,
        error: BusError | MeterError | None = None,
    ) -> SubentryFlowResult:
        reason, details = explain(error) if error else (None, None)
        return self.async_show_form(
            step_id=step_id,
            data_schema=schemas.filled(schema, self._input),
            errors={"base": reason} if reason else None,
            description_placeholders=details,
        )

    def _find_twin(self, unit_id: int, profile: Profile) -> ConfigSubentry | None:
        """Find the same meter on any hub; without a serial number, on this one."""
        identity = profile.identity
        for entry in self.hass.config_entries.async_entries(DOMAIN):
            for other in entry.subentries.values():
                same_place = (
                    entry is self._get_entry() and other.data[CONF_UNIT_ID] == unit_id
                )
                known = stored_profile(other).identity
                if known.is_same_meter(identity) and (known.meter_id or same_place):
                    return other
        return None

    def _settle(self, settings: LinkSettings) -> None:
        entry = self._get_entry()
        data = settled_data(entry.data, settings)
        self.hass.config_entries.async_update_entry(entry, data=data)

    def _create(
        self, settings: LinkSettings, subentries: list[ConfigSubentry]
    ) -> SubentryFlowResult:
        self._settle(settings)
        *others, last = subentries
        for subentry in others:
            self.hass.config_entries.async_add_subentry(self._get_entry(), subentry)
        return self.async_create_entry(
            title=last.title, data=last.data, unique_id=last.unique_id
        )

    def _update(
        self, settings: LinkSettings, unit_id: int, profile: Profile, name: str
    ) -> SubentryFlowResult:
        subentry = self._get_reconfigure_subentry()
        found = profile.identity
        twin = self._find_twin(unit_id, profile)
        if not stored_profile(subentry).identity.is_same_meter(found) or twin not in (
            None,
            subentry,
        ):
            raise OtherMeterError(found)
        self._settle(settings)
        return self.async_update_and_abort(
            self._get_entry(),
            subentry,
            title=name or subentry.title,
            data_updates=meter_data(unit_id, profile),
        )


def _label(unit_id: int, profile: Profile) -> str:
    identity = profile.identity
    serial = f" ({identity.serial_number})" if identity.serial_number else ""
    return f"{unit_id}: {identity.title}{serial}"


def _distinct_titles(meters: Mapping[int, Profile]) -> dict[int, str]:
    """Tell meters of one model apart by their addresses."""
    titles = {unit_id: profile.identity.title for unit_id, profile in meters.items()}
    repeats = Counter(titles.values())
    return {n: f"{t} {n}" if repeats[t] > 1 else t for n, t in titles.items()}


def _list_others(others: Mapping[int, Exception]) -> str:
    def name(unit_id: int, error: Exception) -> str:
        details = error.details if isinstance(error, MeterError) else {}
        return f"{unit_id} ({' '.join(details.values())})" if details else str(unit_id)

    return ", ".join(name(*other) for other in others.items())


def _why_none(others: Mapping[int, Exception]) -> BusError | MeterError:
    errors = list(others.values())
    for error in errors:
        if isinstance(error, AccessDeniedError):
            return error
    if errors and all(isinstance(error, GarbledReplyError) for error in errors):
        return GarbledReplyError()
    if errors:
        return MeterError("only_unsupported", others=_list_others(others))
    return MeterError("nothing_found")
