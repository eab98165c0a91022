"""The actions that change how a meter is reached, and follow it there."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from homeassistant.core import HomeAssistant, ServiceCall, callback
import voluptuous as vol

from ..bus.errors import BusError, NoReplyError, RefusedError
from ..bus.settings import LineFormat, LinkSettings, SerialSettings
from ..const import CONF_BAUDRATE, CONF_PARITY, CONF_STOPBITS, CONF_UNIT_ID
from ..flows.schemas import UNIT_ID
from ..hub.pausing import hub_paused
from ..hub.runtime import MeterRuntime
from ..lines.holding import has_other_users, use_line
from ..lines.port_urls import is_socket
from ..lines.settings import (
    PARITIES,
    STOP_BITS,
    possible_settings,
    settled_data,
    used_unit_ids,
)
from ..meters.controls import LineControl
from ..meters.errors import InvalidRequestError, MeterError
from ..meters.readback import read_back
from ..meters.registers import Registers
from ..meters.sweep import is_occupied
from .common import async_register_risky, offered


@callback
def async_register(hass: HomeAssistant) -> None:
    """Register the actions."""
    async_register_risky(
        hass, "set_address", _set_address, {vol.Required(CONF_UNIT_ID): UNIT_ID}
    )
    async_register_risky(
        hass,
        "set_line_settings",
        _set_line_settings,
        {
            vol.Required(CONF_BAUDRATE): vol.Coerce(int),
            vol.Required(CONF_PARITY): vol.All(vol.Upper, vol.In(PARITIES)),
            vol.Optional(CONF_STOPBITS, default=1): vol.All(
                vol.Coerce(int), vol.In(STOP_BITS)
            ),
        },
    )


async def _set_address(runtime: MeterRuntime, call: ServiceCall) -> None:
    write = offered(runtime.meter.write_address)
    unit_id = call.data[CONF_UNIT_ID]
    if unit_id == runtime.unit_id:
        return
    async with runtime.commands.turn() as registers:
        # A configured meter keeps its address while it is switched off.
        if unit_id in used_unit_ids(runtime.entry) or await is_occupied(
            registers.unit.scheduler, unit_id
        ):
            raise InvalidRequestError("address_in_use", unit_id=unit_id)
        try:
            # The acknowledgement may come from either address, or from neither.
            with suppress(NoReplyError):
                await write(registers, unit_id)
        except RefusedError as error:
            raise MeterError("not_applied") from error
        registers.unit.scheduler.moved(runtime.unit_id, unit_id)
        try:
            await runtime.commands.await_meter(registers.but(unit_id=unit_id))
        except NoReplyError as error:
            raise MeterError("address_unconfirmed", unit_id=unit_id) from error
    runtime.hass.config_entries.async_update_subentry(
        runtime.entry,
        runtime.subentry,
        data=runtime.subentry.data | {CONF_UNIT_ID: unit_id},
    )


async def _set_line_settings(runtime: MeterRuntime, call: ServiceCall) -> None:
    control = offered(runtime.meter.line_control)
    line = LineFormat(
        baudrate=call.data[CONF_BAUDRATE],
        parity=call.data[CONF_PARITY],
        stopbits=call.data[CONF_STOPBITS],
    )
    if line not in control.formats:
        options = ", ".join(map(str, control.formats))
        raise InvalidRequestError("invalid_option", value=line, options=options)
    (settings,) = possible_settings(runtime.entry.data)
    moved = _port_with(settings, line)
    if moved and await has_other_users(runtime.hass, settings):
        raise InvalidRequestError("shared_line_settings")
    async with runtime.commands.turn() as registers:
        # Silence after the write only means something if the meter answers now.
        old = await registers.get(control.present)
        if old != line:
            await _change_line(registers, control, old, line)
    if moved:
        await _follow(runtime, moved)


async def _change_line(
    registers: Registers, control: LineControl, old: LineFormat | None, new: LineFormat
) -> None:
    async def write(line: LineFormat) -> LineFormat | None:
        with suppress(NoReplyError, RefusedError):
            await control.write(registers, line)
        read = partial(registers.get, control.present)
        return await read_back(registers, read, lambda found: found == line)

    try:
        found = await write(new)
    except NoReplyError:
        # A meter that has taken the settings no longer understands the question.
        return
    if found == new:
        return
    if old is None or found == old:
        raise MeterError("not_applied")
    # It would take up a format that nobody knows at its next start.
    with suppress(BusError, InvalidRequestError):
        found = await write(old)
    raise (
        MeterError("restored")
        if found == old
        else MeterError("not_restored", value=old)
    )


def _port_with(settings: LinkSettings, line: LineFormat) -> SerialSettings | None:
    """Return what the port has to change to; a gateway is changed by its owner."""
    if not isinstance(settings, SerialSettings) or is_socket(settings.device):
        return None
    return replace(settings, line=line) if settings.line != line else None


async def _follow(runtime: MeterRuntime, settings: SerialSettings) -> None:
    """Look for the meter with its new settings; if it is alone, the hub takes them."""
    hass, entry = runtime.hass, runtime.entry
    async with hub_paused(hass, entry), use_line(hass, settings) as scheduler:
        try:
            await runtime.poller.verify(
                runtime.poller.registers.but(scheduler=scheduler)
            )
        except BusError as error:
            raise MeterError("line_unconfirmed", line=settings.line) from error
        if len(entry.subentries) == 1:
            data = settled_data(entry.data, settings)
            hass.config_entries.async_update_entry(entry, data=data)
