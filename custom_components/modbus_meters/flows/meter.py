"""Adds meters to a hub, and follows one to a new address."""

from collections.abc import Mapping
from typing import Any, override

from homeassistant.config_entries import SubentryFlowResult
from homeassistant.const import CONF_MODEL, CONF_NAME
import voluptuous as vol

from ..bus.errors import BusError
from ..bus.settings import LinkSettings
from ..const import CONF_FAMILY, CONF_LISTEN_ONLY, CONF_UNIT_ID
from ..hub.entry_data import find_twin, stored_profile
from ..lines.errors import OtherMasterError
from ..lines.settings import possible_settings
from ..meters.errors import InvalidRequestError, MeterError
from ..meters.meter import Identity, Profile
from ..meters.registry import FAMILIES
from ..meters.verification import OtherMeterError
from . import connection, moving, schemas, search
from .listening.forms import OFFER
from .listening.steps import ListeningFlow
from .naming import Unnamed
from .prices import PricesFlow
from .scan import ScanFlow


class MeterFlow(ScanFlow, ListeningFlow, PricesFlow):
    """The subentry flow of a meter. It asks the line, or listens if its hub does."""

    _master: LinkSettings

    async def async_step_user(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Offer a scan, or to name an address."""
        return self.async_show_menu(step_id="user", menu_options=["scan", "manual"])

    @override
    async def async_step_scan(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        if self._listens:
            return await self._async_listen({})
        return await super().async_step_scan(user_input)

    async def async_step_manual(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for an address, and look for the meter there."""
        if user_input is None:
            return self._ask_for_meter()
        return await self._async_look_for(user_input)

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for the meter's address, and detect anew what it has; or its prices."""
        meter = self._get_reconfigure_subentry()
        known = stored_profile(meter)
        stored = {
            CONF_UNIT_ID: meter.data[CONF_UNIT_ID],
            CONF_MODEL: known.identity.model,
        }
        self._input = {**stored, CONF_NAME: meter.title, **(user_input or {})}
        if user_input is None:
            return self._ask_for_meter()
        is_as_stored = stored.items() <= self._input.items()
        if user_input.get(schemas.CONF_EDIT_PRICES):
            if is_as_stored:
                return await self._async_open_prices()
            return self._ask_for_meter(InvalidRequestError("address_or_prices"))
        if is_as_stored and self._listens:
            return await self._async_store_known(known)
        return await self._async_look_for(self._input)

    async def async_step_detecting(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Show the progress of a long search for one meter."""
        return self._search.show(self, "detecting", "detected")

    async def async_step_detected(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Store the meter that was found, or say why there is none."""
        try:
            found = self._search.result()
            if known := self._known:
                profile = await self._async_recognise(known.identity, found)
                return await self._async_store_known(profile)
            meters = self._require_new(found.meters)
            return await self._async_add_meters(found.settings, meters)
        except (BusError, MeterError) as error:
            return self._ask_for_meter(error)

    async def async_step_other_master(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Turn the hub into one that listens, once its owner agrees."""
        if (user_input or {}).get(CONF_LISTEN_ONLY):
            hub = self._get_entry()
            moves = {hub: connection.listening_data(hub.data, self._master)}
            work = moving.async_move(self.hass, moves)
            try:
                await self.start_job(work, hub).finish()
            except (BusError, MeterError) as error:
                return self._show_form("other_master", OFFER, error)
        if self._known:
            return await self.async_step_reconfigure()
        if self._listens:
            return await self._async_listen({})
        return await self.async_step_user()

    @property
    def _listens(self) -> bool:
        return bool(self._get_entry().data.get(CONF_LISTEN_ONLY))

    @override
    def _show_form(
        self, step_id: str, form: vol.Schema, error: BusError | MeterError | None = None
    ) -> SubentryFlowResult:
        """Answer another master, wherever it was heard, with the offer to listen."""
        if isinstance(error, OtherMasterError):
            self._master = error.settings
            return super()._show_form("other_master", OFFER)
        return super()._show_form(step_id, form, error)

    def _ask_for_meter(
        self, error: BusError | MeterError | None = None
    ) -> SubentryFlowResult:
        if self._listens:
            return self._ask_what_to_hear(error)
        if known := self._known:
            form = schemas.known_meter(known.identity)
            return self._show_form("reconfigure", form, error)
        return self._show_form("manual", schemas.NEW_METER, error)

    async def _async_look_for(self, wanted: Mapping[str, Any]) -> SubentryFlowResult:
        if self._listens:
            return await self._async_listen(wanted)
        self._input, hub = wanted, self._get_entry()
        work = search.find_meter(
            self.hass,
            possible_settings(hub.data),
            wanted[CONF_UNIT_ID],
            FAMILIES.get(wanted.get(CONF_FAMILY, "")),
            self.async_update_progress,
        )
        self._search = self.start_job(work, hub)
        if await self._search.ends_soon():
            return await self.async_step_detected()
        return await self.async_step_detecting()

    async def _async_recognise(
        self, known: Identity, findings: search.Findings
    ) -> Profile:
        """Return a known meter's present profile, or raise if another was found."""
        hub, meter = self._get_entry(), self._get_reconfigure_subentry()
        ((unit_id, profile),) = findings.meters.items()
        found = profile.identity
        twin = find_twin(self.hass, hub, unit_id, found, but=meter)
        if twin or not known.is_same_meter(found):
            raise OtherMeterError(found)
        profile = Profile(found.completed_by(known), profile.features)
        if not found.needs_model:
            return profile
        unnamed = Unnamed(findings.settings, unit_id, profile)
        return await unnamed.check(self, hub, self._input[CONF_MODEL])
