"""Adds meters to a hub, and follows one to a new address."""

from typing import Any, override

from homeassistant.config_entries import (
    SOURCE_RECONFIGURE,
    ConfigSubentry,
    SubentryFlowResult,
)
from homeassistant.const import CONF_MODEL, CONF_NAME
from homeassistant.data_entry_flow import AbortFlow
import voluptuous as vol

from ..bus.errors import BusError
from ..const import CONF_FAMILY, CONF_UNIT_ID
from ..hub.entry_data import find_twin, meter_data, stored_profile
from ..lines.settings import possible_settings
from ..meters.errors import MeterError
from ..meters.meter import Profile
from ..meters.registry import FAMILIES
from ..meters.verification import OtherMeterError
from . import schemas, search
from .hints import async_hints
from .job import Job
from .naming import Unnamed
from .prices import PricesFlow
from .scan import ScanFlow


class MeterFlow(ScanFlow, PricesFlow):
    """The subentry flow of a meter."""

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
            return self._show_form("manual", schemas.NEW_METER)
        return await self._async_detect(user_input)

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for the meter's address, and detect anew what it has; or its prices."""
        if user_input is None:
            subentry = self._get_reconfigure_subentry()
            model = stored_profile(subentry).identity.model
            self._input = {
                **subentry.data,
                CONF_NAME: subentry.title,
                CONF_MODEL: model,
            }
            return self._show_form("reconfigure", self._known_meter_form())
        if user_input.get(schemas.CONF_EDIT_PRICES):
            return await self._async_open_prices(user_input)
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
            meters = self._require_new(self._found.meters)
            return await self._async_add_meters(self._found.settings, meters, name=name)
        except (BusError, MeterError) as error:
            if known:
                return self._show_form("reconfigure", self._known_meter_form(), error)
            return self._show_form("manual", schemas.NEW_METER, error)

    @override
    def _get_reconfigure_subentry(self) -> ConfigSubentry:
        if self.context["subentry_id"] not in self._get_entry().subentries:
            raise AbortFlow("meter_removed")
        return super()._get_reconfigure_subentry()

    def _known_meter_form(self) -> vol.Schema:
        """Let the owner correct a model that the meter has not told itself."""
        known = stored_profile(self._get_reconfigure_subentry()).identity
        models = FAMILIES[known.family].models_to_name
        if known.model_id or known.model not in models:
            return schemas.KNOWN_METER
        return schemas.KNOWN_METER.extend(schemas.model_to_name(models).schema)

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

    async def _async_update_meter(self, unit_id: int, name: str) -> SubentryFlowResult:
        entry, subentry = self._get_entry(), self._get_reconfigure_subentry()
        profile = self._found.meters[unit_id]
        known, found = stored_profile(subentry).identity, profile.identity
        twin = find_twin(self.hass, entry, unit_id, found, but=subentry)
        if twin or not known.is_same_meter(found):
            raise OtherMeterError(found)
        profile = Profile(found.completed_by(known), profile.features)
        if found.needs_model:
            meter = Unnamed(self._found.settings, unit_id, profile)
            model = self._input.get(CONF_MODEL, known.model)
            profile = await self._async_name(meter, model)
        title = name or subentry.title
        if title == known.title:
            title = profile.identity.title
        hints = await async_hints(self.hass, [(title, profile)])
        self.hass.config_entries.async_update_subentry(
            entry,
            self._get_reconfigure_subentry(),
            title=title,
            data=subentry.data | meter_data(unit_id, profile),
        )
        return self.async_abort(
            reason="reconfigure_successful", description_placeholders={"hints": hints}
        )
