"""The steps for a meter that is only listened to, whose owner names its model."""

from collections.abc import Mapping
from typing import Any, override

from homeassistant.config_entries import SOURCE_RECONFIGURE, SubentryFlowResult
from homeassistant.const import CONF_MODEL, CONF_NAME
import voluptuous as vol

from ...bus.errors import BusError
from ...bus.settings import LinkSettings
from ...const import CONF_LISTEN_ONLY, CONF_UNIT_ID
from ...hub.entry_data import meter_data, new_subentry, stored_profile
from ...lines.errors import OtherMasterError
from ...meters.errors import MeterError
from ...meters.meter import Profile
from .. import connection, schemas
from ..job import Job
from ..meter import MeterFlow
from . import forms
from .overhearing import Overheard, overhear


class ListenFlow(MeterFlow):
    """The subentry flow of a meter, with its other steps for a hub that listens."""

    _listening: Job[Overheard] | None = None
    _master: LinkSettings

    @override
    def async_remove(self) -> None:
        super().async_remove()
        if self._listening:
            self._listening.cancel()

    @override
    async def async_step_scan(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        if not self._listens:
            return await super().async_step_scan(user_input)
        return await self._async_listen({})

    @override
    async def async_step_manual(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        if not self._listens:
            return await super().async_step_manual(user_input)
        return await self.async_step_listen(user_input)

    @override
    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        if not self._listens or (user_input or {}).get(schemas.CONF_EDIT_PRICES):
            return await super().async_step_reconfigure(user_input)
        meter = self._get_reconfigure_subentry()
        stored = {
            CONF_UNIT_ID: meter.data[CONF_UNIT_ID],
            CONF_MODEL: stored_profile(meter).identity.model,
        }
        self._input = {**stored, CONF_NAME: meter.title, **(user_input or {})}
        if user_input is None:
            return self._ask_again()
        if any(self._input[key] != value for key, value in stored.items()):
            return await self._async_listen(self._input)
        return self._update(stored_profile(meter))

    async def async_step_other_master(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Turn the hub into one that listens, once its owner agrees."""
        if not (user_input or {}).get(CONF_LISTEN_ONLY):
            return await self._async_begin_again()
        hub = self._get_entry()
        moves = {hub: connection.listening_data(hub.data, self._master)}
        work = connection.async_move(self.hass, moves, lambda share: None)
        try:
            await Job(self.hass, work, hub).finish()
        except (BusError, MeterError) as error:
            return self._show_form("other_master", forms.OFFER, error)
        return await self._async_begin_again()

    async def async_step_listen(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask what to listen for, which may be left open."""
        if user_input is None:
            return self._ask_again()
        return await self._async_listen(user_input)

    async def async_step_listening(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Show the progress."""
        assert self._listening
        return self._listening.show(self, "listening", "listened")

    async def async_step_listened(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Offer what was heard, unless the owner has already chosen."""
        try:
            self._candidates()
        except (BusError, MeterError) as error:
            return self._ask_again(error)
        is_chosen = self._input.keys() >= {CONF_UNIT_ID, CONF_MODEL}
        return await self.async_step_heard(dict(self._input) if is_chosen else None)

    async def async_step_heard(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """List the addresses that answer, and take one with a model that fits."""
        error = None
        try:
            heard = self._candidates()
        except MeterError as taken:
            return self._ask_again(taken)
        if user_input is not None:
            self._input = user_input
            try:
                return await self._async_take(heard)
            except MeterError as objection:
                if self.source == SOURCE_RECONFIGURE:
                    return self._ask_again(objection)
                error = objection
        fitting = {n: fits.suggested for n, fits in heard.fits.items()}
        form = forms.heard_meter(fitting)
        # A list shows its choice only if that is given as text.
        self._input = {name: str(value) for name, value in self._input.items()}
        result = self._show_form("heard", form, error)
        result["description_placeholders"] = {
            **(result["description_placeholders"] or {}),
            "heard": "\n".join(
                f"- **{n}**: {', '.join(models) or '?'}"
                for n, models in fitting.items()
            ),
        }
        return result

    @property
    def _listens(self) -> bool:
        return bool(self._get_entry().data.get(CONF_LISTEN_ONLY))

    @override
    def _show_form(
        self, step_id: str, form: vol.Schema, error: BusError | MeterError | None = None
    ) -> SubentryFlowResult:
        if isinstance(error, OtherMasterError):
            self._master = error.settings
            return super()._show_form("other_master", forms.OFFER)
        return super()._show_form(step_id, form, error)

    def _ask_again(
        self, error: BusError | MeterError | None = None
    ) -> SubentryFlowResult:
        if self.source != SOURCE_RECONFIGURE:
            return self._show_form("listen", forms.meter_to_hear(), error)
        known = stored_profile(self._get_reconfigure_subentry()).identity
        form = forms.known_meter(known)
        return self._show_form("reconfigure", form, error)

    async def _async_begin_again(self) -> SubentryFlowResult:
        if self.source == SOURCE_RECONFIGURE:
            return await self.async_step_reconfigure()
        return await (
            self._async_listen({}) if self._listens else self.async_step_user()
        )

    async def _async_listen(self, wanted: Mapping[str, Any]) -> SubentryFlowResult:
        self._input, hub = wanted, self._get_entry()
        unit_id = wanted.get(CONF_UNIT_ID)
        work = overhear(self.hass, hub, unit_id, self.async_update_progress)
        self._listening = Job(self.hass, work, hub)
        return await self.async_step_listening()

    def _candidates(self) -> Overheard:
        """Return what was heard at addresses that no other meter of the hub has."""
        assert self._listening
        settings, fits = self._listening.result()
        taken = {
            meter.data[CONF_UNIT_ID]: meter.title
            for meter in self._get_entry().subentries.values()
            if meter.subentry_id != self.context.get("subentry_id")
        }
        if not (free := {n: fit for n, fit in fits.items() if n not in taken}):
            names = ", ".join(taken[n] for n in fits)
            raise MeterError("already_configured", name=names)
        return Overheard(settings, free)

    async def _async_take(self, heard: Overheard) -> SubentryFlowResult:
        unit_id, model = self._input[CONF_UNIT_ID], self._input[CONF_MODEL]
        if not (fits := heard.fits.get(unit_id)):
            raise MeterError("meter_not_heard")
        if self.source == SOURCE_RECONFIGURE:
            known = stored_profile(self._get_reconfigure_subentry())
            if model == known.identity.model:
                return self._update(known)
        if objection := fits.objection(model):
            raise objection
        profile = fits[model].profile
        if self.source == SOURCE_RECONFIGURE:
            return self._update(profile)
        self._require_new({unit_id: profile})
        meter = new_subentry(unit_id, profile, self._input.get(CONF_NAME, "").strip())
        return await self._async_finish(heard.settings, [meter])

    def _update(self, profile: Profile) -> SubentryFlowResult:
        meter = self._get_reconfigure_subentry()
        self.hass.config_entries.async_update_subentry(
            self._get_entry(),
            meter,
            title=self._input.get(CONF_NAME, "").strip() or meter.title,
            data=meter.data | meter_data(self._input[CONF_UNIT_ID], profile),
        )
        return self.async_abort(
            reason="reconfigure_successful", description_placeholders={"hints": ""}
        )
