"""The steps for a meter that is only listened to, whose owner names its model."""

from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import SubentryFlowResult
from homeassistant.const import CONF_MODEL

from ...bus.errors import BusError
from ...const import CONF_UNIT_ID
from ...hub.entry_data import new_subentry
from ...meters.errors import MeterError
from ...meters.overheard.fit import assumed_profiles
from ..adding import AddingFlow
from ..job import Job
from . import forms
from .overhearing import Overheard, overhear


class ListeningFlow(AddingFlow):
    """Lists the addresses that are heard, and holds a model against their values."""

    _listening: Job[Overheard]

    async def async_step_listen(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask what to listen for, which may be left open."""
        if user_input is None:
            return self._ask_what_to_hear()
        return await self._async_listen(user_input)

    async def async_step_listening(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Show the progress."""
        return self._listening.show(self, "listening", "listened")

    async def async_step_listened(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Offer what was heard, unless the owner has already chosen."""
        is_chosen = self._input.keys() >= {CONF_UNIT_ID, CONF_MODEL}
        return await self.async_step_heard(dict(self._input) if is_chosen else None)

    async def async_step_heard(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """List the addresses that answer, and take one with a model that fits."""
        error = None
        try:
            heard = self._candidates()
        except (BusError, MeterError) as failure:
            return self._ask_what_to_hear(failure)
        if user_input is not None:
            self._input = user_input
            try:
                return await self._async_take(heard)
            except MeterError as objection:
                if self._known:
                    return self._ask_what_to_hear(objection)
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

    def _ask_what_to_hear(
        self, error: BusError | MeterError | None = None
    ) -> SubentryFlowResult:
        if known := self._known:
            form = forms.known_meter(known.identity)
            return self._show_form("reconfigure", form, error)
        return self._show_form("listen", forms.meter_to_hear(), error)

    async def _async_listen(self, wanted: Mapping[str, Any]) -> SubentryFlowResult:
        self._input, hub = wanted, self._get_entry()
        models = assumed_profiles()
        if known := self._known:
            models[known.identity.model] = known
        unit_id, progress = wanted.get(CONF_UNIT_ID), self.async_update_progress
        work = overhear(self.hass, hub, unit_id, models, progress)
        self._listening = self.start_job(work, hub)
        return await self.async_step_listening()

    def _candidates(self) -> Overheard:
        """Return what was heard at addresses that no other meter of the hub has."""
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
        if objection := fits.objection(model):
            raise objection
        profile = fits[model].profile
        if known := self._known:
            is_only_moved = model == known.identity.model
            return await self._async_store_known(known if is_only_moved else profile)
        self._require_new({unit_id: profile})
        meter = new_subentry(unit_id, profile, self._typed_name)
        return await self._async_finish(heard.settings, [meter])
