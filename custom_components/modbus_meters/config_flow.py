"""Sets up and reconfigures a hub."""

from collections.abc import Mapping
from pathlib import PurePath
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
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT, CONF_TYPE
from homeassistant.core import HomeAssistant, callback

from . import port_urls
from .bus.errors import BusError
from .bus.settings import Framing
from .const import (
    CONF_BYTESIZE,
    CONF_ECHO,
    CONF_FRAMING,
    CONF_SHARED_CONNECTION,
    DOMAIN,
    SUBENTRY_METER,
    TYPE_NETWORK,
    TYPE_SERIAL,
)
from .entry_data import possible_settings, settled_data, stored_profile, used_unit_ids
from .errors import NeedsOwnLinkError, explain
from .flows import schemas, search
from .flows.hosts import parse_host
from .flows.job import Job
from .flows.meter import MeterFlow
from .lines import hub_paused, usable_settings, use_line
from .meters.errors import MeterError
from .meters.registry import FAMILIES

_FORMS = {TYPE_SERIAL: schemas.SERIAL, TYPE_NETWORK: schemas.NETWORK}


class HubFlow(ConfigFlow, domain=DOMAIN):
    """The config flow of a serial line or a gateway."""

    VERSION = 1

    _job: Job[dict[str, Any]] | None = None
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
        assert self._job
        return self._job.show(self, "checking", "checked")

    async def async_step_checked(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Finish, or say why the connection cannot be used."""
        assert self._job
        try:
            data = self._job.result()
        except (BusError, MeterError) as error:
            reason, details = explain(error)
            kind = self._input[CONF_TYPE]
            return self.async_show_form(
                step_id=kind,
                data_schema=schemas.filled(_FORMS[kind], self._input),
                errors={"base": reason},
                description_placeholders=details,
            )
        if self._moving_hub:
            return self.async_abort(reason="reconfigure_successful")
        return self.async_create_entry(title=_title(data), data=data)

    @override
    async def async_on_create_entry(self, result: ConfigFlowResult) -> ConfigFlowResult:
        first_meter = await self.hass.config_entries.subentries.async_init(
            (result["result"].entry_id, SUBENTRY_METER),
            context=SubentryFlowContext(source=SOURCE_USER),
        )
        result["next_flow"] = (FlowType.CONFIG_SUBENTRIES_FLOW, first_meter["flow_id"])
        return result

    @override
    def async_remove(self) -> None:
        if self._job:
            self._job.cancel()

    @property
    def _moving_hub(self) -> ConfigEntry | None:
        moving = self.source == SOURCE_RECONFIGURE
        return self._get_reconfigure_entry() if moving else None

    async def _async_step_connection(
        self, kind: str, user_input: dict[str, Any] | None
    ) -> ConfigFlowResult:
        if user_input is None:
            hub = self._moving_hub
            stored = hub.data if hub and hub.data[CONF_TYPE] == kind else None
            return self.async_show_form(
                step_id=kind, data_schema=schemas.filled(_FORMS[kind], stored)
            )
        self._input = {CONF_TYPE: kind, **user_input}
        self._job = Job(self.hass, self._async_connect())
        if await self._job.ends_soon():
            return await self.async_step_checked()
        return await self.async_step_checking()

    async def _async_connect(self) -> dict[str, Any]:
        """Return the hub's data if they work; a hub that moves takes them at once."""
        data = _tidy(self._input)
        _check_sharing(data, self._moving_hub)
        await self._async_check_unused(data)
        if not (hub := self._moving_hub):
            return await self._async_try(data, [])
        async with hub_paused(self.hass, hub):
            data = await self._async_try(data, used_unit_ids(hub))
            renamed = hub.title != _title(hub.data)
            self.hass.config_entries.async_update_entry(
                hub, data=data, title=hub.title if renamed else _title(data)
            )
        return data

    async def _async_try(
        self, data: dict[str, Any], unit_ids: list[int]
    ) -> dict[str, Any]:
        """Open the port. If there are meters, one has to answer, which settles it."""
        if not unit_ids:
            await _async_open_port(self.hass, data)
            return data
        found = await search.find_settings(
            self.hass, possible_settings(data), unit_ids, self.async_update_progress
        )
        return settled_data(data, found)

    async def _async_check_unused(self, data: Mapping[str, Any]) -> None:
        place = await self.hass.async_add_executor_job(_place, data)
        for entry in self._async_current_entries(include_ignore=False):
            taken = await self.hass.async_add_executor_job(_place, entry.data)
            if taken == place and entry is not self._moving_hub:
                raise MeterError("already_configured", name=entry.title)


class HubOptionsFlow(OptionsFlow):
    """Sets how often a hub's meters are read, and whether it shares its line."""

    async def async_step_init(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask for the intervals and the kind of connection."""
        hub = self.config_entry
        was_shared = hub.data.get(CONF_SHARED_CONNECTION, False)
        if user_input is None:
            return self._show_form({**hub.options, CONF_SHARED_CONNECTION: was_shared})
        options = dict(user_input)
        # It is kept with the other settings of the connection, whose forms have it too.
        if (shared := options.pop(CONF_SHARED_CONNECTION)) != was_shared:
            data = {**hub.data, CONF_SHARED_CONNECTION: shared}
            try:
                _check_sharing(data, hub)
                async with hub_paused(self.hass, hub):
                    await _async_open_port(self.hass, data)
                    self.hass.config_entries.async_update_entry(hub, data=data)
            except (BusError, MeterError) as error:
                return self._show_form(user_input, *explain(error))
        return self.async_create_entry(data=options)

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


async def _async_open_port(hass: HomeAssistant, data: Mapping[str, Any]) -> None:
    settings, *_ = await usable_settings(hass, possible_settings(data))
    async with use_line(hass, settings) as scheduler:
        await scheduler.link.open()


def _check_sharing(data: Mapping[str, Any], hub: ConfigEntry | None) -> None:
    """Raise if a hub cannot do with, or without, the shared connection."""
    if not data[CONF_SHARED_CONNECTION]:
        if port_urls.is_url(data.get(CONF_DEVICE, "")):
            raise MeterError("url_needs_shared")
        return
    if data.get(CONF_ECHO):
        raise MeterError("shared_echo")
    for meter in hub.subentries.values() if hub else ():
        if FAMILIES[stored_profile(meter).identity.family].needs_own_link:
            raise NeedsOwnLinkError(meter.title)


def _tidy(data: dict[str, Any]) -> dict[str, Any]:
    if data[CONF_TYPE] == TYPE_SERIAL:
        if data[CONF_BYTESIZE] == 7 and data[CONF_FRAMING] != Framing.ASCII:
            raise MeterError("seven_bits_need_ascii")
        device = data[CONF_DEVICE].strip()
        if not device or not device.isprintable():
            raise MeterError("port_missing")
        shared = data[CONF_SHARED_CONNECTION] or port_urls.is_url(device)
        return data | {CONF_DEVICE: device, CONF_SHARED_CONNECTION: shared}
    try:
        host, port = parse_host(data[CONF_HOST])
    except ValueError as error:
        raise MeterError("invalid_host") from error
    return data | {CONF_HOST: host, CONF_PORT: port or data[CONF_PORT]}


def _place(data: Mapping[str, Any]) -> str:
    """Return what two hubs must not share. A port can have several names."""
    if data[CONF_TYPE] == TYPE_SERIAL:
        return port_urls.place(data[CONF_DEVICE])
    return port_urls.socket_url(data[CONF_HOST], data[CONF_PORT])


def _title(data: Mapping[str, Any]) -> str:
    if data[CONF_TYPE] == TYPE_SERIAL:
        device: str = data[CONF_DEVICE]
        is_url = port_urls.is_url(device)
        return port_urls.short_name(device) if is_url else PurePath(device).name
    host = f"[{data[CONF_HOST]}]" if ":" in data[CONF_HOST] else data[CONF_HOST]
    return f"{host}:{data[CONF_PORT]}"
