"""The steps that search a range of addresses, and offer what is found."""

import asyncio
from collections.abc import Mapping, Set
from typing import Any

from homeassistant.config_entries import SubentryFlowResult
from homeassistant.const import CONF_TYPE

from ..bus.errors import BusError
from ..const import TYPE_SERIAL
from ..hub.markup import plain
from ..lines.settings import possible_settings, used_unit_ids
from ..meters.errors import MeterError
from ..meters.meter import Profile
from . import schemas, search, wording
from .naming import NamingFlow


class ScanFlow(NamingFlow):
    """A long search goes on behind the form that offers its first finds."""

    _so_far: search.Findings
    _news: asyncio.Event
    _offered: Mapping[int, Profile] = {}
    _settled: Set[int] = frozenset()
    """The addresses on which the user has decided."""

    async def async_step_scan(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for a range of addresses, and start to walk it."""
        if user_input is None:
            return self._ask_for_range()
        self._input = user_input
        first = user_input[schemas.CONF_FIRST_UNIT_ID]
        last = user_input[schemas.CONF_LAST_UNIT_ID]
        if first > last:
            return self._ask_for_range(MeterError("invalid_range"))
        entry = self._get_entry()
        if not (free := sorted({*range(first, last + 1)} - {*used_unit_ids(entry)})):
            return self._ask_for_range(MeterError("nothing_found"))
        self._news, self._settled = asyncio.Event(), frozenset()
        work = search.scan(
            self.hass,
            possible_settings(entry.data),
            free,
            self.async_update_progress,
            self._hear,
        )
        self._search = self.start_job(work, entry)
        return await self.async_step_scanning()

    async def async_step_scanning(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Show the scan's progress. Closing the dialog cancels it."""
        return self._search.show(self, "scanning", "found", unless=self._news)

    async def async_step_found(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Offer what has been found, or go on waiting."""
        if self._search.is_done:
            return await self.async_step_choose()
        if self._news.is_set():
            self._news.clear()
            if offer := self._undecided(self._so_far):
                self._offered = offer
                return await self.async_step_choose_early()
        return await self.async_step_scanning()

    async def async_step_choose_early(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Add the chosen among the first meters, and wait for more or stop."""
        if user_input is not None:
            settings = self._so_far.settings
            meters = _chosen(self._only_new(self._offered), user_input)
            if user_input[schemas.CONF_KEEP_SEARCHING]:
                self._settled = self._settled | self._offered.keys()
                go_on = self.async_step_found
                return await self._async_add_meters(settings, meters, go_on=go_on)
            if meters:
                return await self._async_add_meters(settings, meters)
        return self.async_show_form(
            step_id="choose_early",
            data_schema=schemas.meters_to_choose(
                wording.labels(self._offered), is_early=True
            ),
            errors={"base": "none_chosen"} if user_input else None,
        )

    async def async_step_choose(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """List the meters that were found and add the chosen, or say why not."""
        try:
            found = self._search.result()
            if user_input and user_input[schemas.CONF_METERS]:
                meters = self._require_new(_chosen(found.meters, user_input))
                return await self._async_add_meters(found.settings, meters)
            new = self._undecided(found)
            if self._settled and (not new or user_input):
                return await self._async_conclude(found)
            if not found.meters:
                return self._ask_for_range(wording.why_no_meter(found.others))
            new = new or self._require_new(found.meters)
        except (BusError, MeterError) as error:
            return self._ask_for_range(error)
        others = wording.list_others(found.others)
        return self.async_show_form(
            step_id="choose_some" if others else "choose",
            data_schema=schemas.meters_to_choose(wording.labels(new)),
            description_placeholders=plain({"others": others}),
            errors={"base": "none_chosen"} if user_input else None,
        )

    # The same form, under a text that also names the devices that cannot be added.
    async_step_choose_some = async_step_choose

    async def _async_conclude(self, found: search.Findings) -> SubentryFlowResult:
        """End a search whose last part has added nothing."""
        if not self._added:
            return self._ask_for_range(MeterError("nothing_found"))
        others = plain({"others": wording.list_others(found.others)})
        return self.async_abort(
            reason="search_finished_some" if found.others else "search_finished",
            description_placeholders={
                "hints": "",
                **others,
                **await self._async_describe(self._added),
            },
        )

    def _ask_for_range(
        self, error: BusError | MeterError | None = None
    ) -> SubentryFlowResult:
        is_serial = self._get_entry().data[CONF_TYPE] == TYPE_SERIAL
        form = schemas.SERIAL_SCAN if is_serial else schemas.NETWORK_SCAN
        return self._show_form("scan", form, error)

    def _hear(self, so_far: search.Findings) -> None:
        self._so_far = so_far
        if self._undecided(so_far):
            self._news.set()

    def _undecided(self, found: search.Findings) -> dict[int, Profile]:
        new = self._only_new(found.meters)
        return {n: profile for n, profile in new.items() if n not in self._settled}


def _chosen(
    meters: Mapping[int, Profile], user_input: Mapping[str, Any]
) -> dict[int, Profile]:
    """Return the meters whose lines in the list were ticked."""
    return {n: meters[n] for n in meters if str(n) in user_input[schemas.CONF_METERS]}
