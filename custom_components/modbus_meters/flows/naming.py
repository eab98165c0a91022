"""Asks the owner for the model of each meter that tells only its make."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any

from homeassistant.config_entries import ConfigEntry, SubentryFlowResult
from homeassistant.const import CONF_MODEL
from homeassistant.data_entry_flow import FlowHandler, FlowResult

from ..bus.errors import BusError
from ..bus.settings import LinkSettings
from ..hub.entry_data import new_subentry
from ..hub.errors import explain
from ..hub.markup import plain
from ..lines.holding import use_line
from ..meters.errors import MeterError
from ..meters.meter import Profile
from ..meters.naming import check_model
from ..meters.registry import FAMILIES
from . import schemas, wording
from .adding import AddingFlow
from .job import RunsJobs


@dataclass(frozen=True, slots=True)
class Unnamed:
    """A meter that waits for its owner to name its model."""

    settings: LinkSettings
    unit_id: int
    profile: Profile

    def ask[R: FlowResult[Any, Any]](
        self,
        flow: FlowHandler[Any, R, Any],
        reason: str | None = None,
        details: Mapping[str, str] | None = None,
    ) -> R:
        """Show the question, with the reason why the last answer was not taken."""
        identity = self.profile.identity
        shown = {"manufacturer": identity.manufacturer, "unit_id": str(self.unit_id)}
        return flow.async_show_form(
            step_id="name_model",
            data_schema=schemas.model_to_name(FAMILIES[identity.family].models_to_name),
            errors={"base": reason} if reason else None,
            description_placeholders=plain(shown) | dict(details or {}),
        )

    async def check(self, flow: RunsJobs, hub: ConfigEntry, model: str) -> Profile:
        """Return its profile under a model, or raise if that is wrong."""
        named = self.profile.named(model)

        async def work() -> None:
            async with use_line(flow.hass, self.settings) as scheduler:
                await check_model(scheduler, self.unit_id, named)

        await flow.start_job(work(), hub).finish()
        return named


class NamingFlow(AddingFlow):
    """Each meter is stored as soon as it can be, so closing the dialog loses none."""

    _settings: LinkSettings
    _waiting: dict[int, Profile]
    _go_on: Callable[[], Awaitable[SubentryFlowResult]] | None = None

    async def async_step_name_model(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for the model of the first meter that waits, and check the answer."""
        meter = Unnamed(self._settings, *next(iter(self._waiting.items())))
        if user_input is None:
            return meter.ask(self)
        try:
            named = await meter.check(self, self._get_entry(), user_input[CONF_MODEL])
        except (BusError, MeterError) as error:
            return meter.ask(self, *explain(error))
        # Under two names, one meter without a serial number would pass for two.
        if self._only_new({meter.unit_id: meter.profile}):
            self._waiting[meter.unit_id] = named
        return await self._async_add_named()

    async def _async_add_meters(
        self,
        settings: LinkSettings,
        meters: Mapping[int, Profile],
        *,
        go_on: Callable[[], Awaitable[SubentryFlowResult]] | None = None,
    ) -> SubentryFlowResult:
        """Store some meters, and then end the dialog unless it is to go on."""
        self._settings, self._waiting = settings, dict(meters)
        self._go_on = go_on
        return await self._async_add_named()

    async def _async_add_named(self) -> SubentryFlowResult:
        # Another dialog may have added one while the owner was reading its label.
        new = self._only_new(self._waiting)
        self._waiting = {n: p for n, p in new.items() if p.identity.needs_model}
        ready = {n: p for n, p in new.items() if n not in self._waiting}
        titles = wording.distinct_titles(ready, [meter.title for meter in self._added])
        name = self._typed_name
        meters = [new_subentry(n, ready[n], name or titles[n]) for n in ready]
        if meters and not self._waiting and not self._go_on:
            return await self._async_finish(self._settings, meters)
        if meters:
            self._add(self._settings, meters)
        if self._waiting:
            return await self.async_step_name_model()
        if self._go_on:
            return await self._go_on()
        return self.async_abort(reason="already_configured")
