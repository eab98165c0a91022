"""Sets up and reconfigures a hub."""

from collections.abc import Mapping
from typing import Any, override

from homeassistant.config_entries import (
    SOURCE_RECONFIGURE,
    SOURCE_USER,
    ConfigEntry,
    ConfigFlow,
    ConfigFlowResult,
    ConfigSubentryFlow,
    FlowType,
    OptionsFlow,
    SubentryFlowContext,
)
from homeassistant.const import CONF_TYPE
from homeassistant.core import callback

from .bus.errors import BusError
from .const import (
    CONF_RECORD_EVERY_CHANGE,
    CONF_SHARED_CONNECTION,
    DOMAIN,
    SUBENTRY_METER,
    TYPE_NETWORK,
    TYPE_SERIAL,
)
from .flows import connection, moving, schemas
from .flows.job import Job, RunsJobs, async_get_hub
from .flows.meter import MeterFlow
from .hub.errors import explain
from .hub.noise import records_every_change
from .hub.pausing import hub_paused
from .lines.errors import OtherMasterError
from .meters.errors import MeterError

_FORMS = {TYPE_SERIAL: schemas.SERIAL, TYPE_NETWORK: schemas.NETWORK}


class HubFlow(RunsJobs, ConfigFlow, domain=DOMAIN):
    """The config flow of a serial line or a gateway."""

    VERSION = 1

    _job: Job[dict[str, Any]]
    _input: dict[str, Any]

    @staticmethod
    @callback
    @override
    def async_get_options_flow(config_entry: ConfigEntry) -> OptionsFlow:
        return HubOptionsFlow()

    @classmethod
    @callback
    @override
    def async_get_supported_subentry_types(
        cls, config_entry: ConfigEntry
    ) -> dict[str, type[ConfigSubentryFlow]]:
        return {SUBENTRY_METER: MeterFlow}

    @override
    async def async_step_user(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        return self.async_show_menu(step_id="user", menu_options=list(_FORMS))

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Let a hub move to another port, or to the other kind of connection."""
        return self.async_show_menu(step_id="reconfigure", menu_options=list(_FORMS))

    async def async_step_serial(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask for a serial port."""
        return await self._async_step_connection(TYPE_SERIAL, user_input)

    async def async_step_network(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask for a gateway."""
        return await self._async_step_connection(TYPE_NETWORK, user_input)

    async def async_step_checking(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Show the progress of a long search for the meters of a hub that moves."""
        return self._job.show(self, "checking", "checked")

    async def async_step_checked(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Finish, or say why the connection cannot be used."""
        try:
            data = self._job.result()
        except (BusError, MeterError) as error:
            reason, details = explain(error)
            if isinstance(error, OtherMasterError):
                self._input = connection.listening_data(self._input, error.settings)
            kind = self._input[CONF_TYPE]
            return self.async_show_form(
                step_id=kind,
                data_schema=schemas.filled(_FORMS[kind], self._input),
                errors={"base": reason},
                description_placeholders=details,
            )
        if self._moving_hub:
            return self.async_abort(reason="reconfigure_successful")
        return self.async_create_entry(
            title=connection.title(data),
            data=data,
            options={CONF_RECORD_EVERY_CHANGE: False},
        )

    @override
    async def async_on_create_entry(self, result: ConfigFlowResult) -> ConfigFlowResult:
        first_meter = await self.hass.config_entries.subentries.async_init(
            (result["result"].entry_id, SUBENTRY_METER),
            context=SubentryFlowContext(source=SOURCE_USER),
        )
        result["next_flow"] = (FlowType.CONFIG_SUBENTRIES_FLOW, first_meter["flow_id"])
        return result

    @property
    def _moving_hub(self) -> ConfigEntry | None:
        moving = self.source == SOURCE_RECONFIGURE
        return async_get_hub(self.hass, self.context["entry_id"]) if moving else None

    async def _async_step_connection(
        self, kind: str, user_input: dict[str, Any] | None
    ) -> ConfigFlowResult:
        hub = self._moving_hub
        if user_input is None:
            stored = hub.data if hub and hub.data[CONF_TYPE] == kind else None
            return self.async_show_form(
                step_id=kind, data_schema=schemas.filled(_FORMS[kind], stored)
            )
        self._input = {CONF_TYPE: kind, **user_input}
        self._job = self.start_job(self._async_connect(hub), *([hub] if hub else []))
        if await self._job.ends_soon():
            return await self.async_step_checked()
        return await self.async_step_checking()

    async def _async_connect(self, hub: ConfigEntry | None) -> dict[str, Any]:
        """Return the hub's data if they work; a hub that moves takes them at once."""
        data = connection.tidied(self._input)
        if hub:
            await moving.async_move(self.hass, {hub: data}, self.async_update_progress)
        else:
            await connection.async_check_new(self.hass, data)
        return data


class HubOptionsFlow(RunsJobs, OptionsFlow):
    """Sets how a hub's meters are read and recorded, and if it shares its line."""

    async def async_step_init(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask for the intervals and the kind of connection."""
        hub = async_get_hub(self.hass, self.handler)
        was_shared = hub.data.get(CONF_SHARED_CONNECTION, False)
        if user_input is None:
            return self._show_form(
                {
                    **hub.options,
                    CONF_RECORD_EVERY_CHANGE: records_every_change(hub),
                    CONF_SHARED_CONNECTION: was_shared,
                }
            )
        options = dict(user_input)
        # It is kept with the other settings of the connection, whose forms have it too.
        if (shared := options.pop(CONF_SHARED_CONNECTION)) != was_shared:
            data = {**hub.data, CONF_SHARED_CONNECTION: shared}
            try:
                await self.start_job(self._async_share(hub, data), hub).finish()
            except (BusError, MeterError) as error:
                return self._show_form(user_input, *explain(error))
        return self.async_create_entry(data=options)

    async def _async_share(self, hub: ConfigEntry, data: dict[str, Any]) -> None:
        connection.check_suitable(data, hub)
        async with hub_paused(self.hass, hub):
            await connection.async_open_port(self.hass, data)
            self.hass.config_entries.async_update_entry(hub, data=data)

    def _show_form(
        self,
        values: Mapping[str, Any],
        reason: str | None = None,
        details: dict[str, str] | None = None,
    ) -> ConfigFlowResult:
        return self.async_show_form(
            step_id="init",
            data_schema=schemas.filled(schemas.OPTIONS, values),
            errors={"base": reason} if reason else None,
            description_placeholders=details,
        )
