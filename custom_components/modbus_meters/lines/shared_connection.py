"""Holds Home Assistant's shared Modbus connection without changing it for others.

Only `shared_link` imports this, and only a hub that shares its line imports that.
"""

import asyncio
from contextlib import AsyncExitStack, suppress
from dataclasses import asdict
import time
from typing import Any, cast

from homeassistant.components.modbus import async_get_temporary_unit, async_get_unit
from homeassistant.components.modbus.connection import (
    ModbusEndpoint,
    async_get_connection_info,
)
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from modbus_connection import (
    ModbusConnectionError,
    ModbusError,
    ModbusSerialParams,
    ModbusTcpParams,
    ModbusUnit,
)

from ..bus.errors import PortError
from ..bus.ports import SERIAL_ERRORS
from ..bus.settings import Framing, LinkSettings, NetworkSettings, SerialSettings
from ..const import DOMAIN
from . import port_urls
from .errors import SharedConflictError, SharedUnavailableError

NOBODY = 248
"""A reserved address, so that what is set for it touches no other user's device."""
SOCKET_BAUD_RATE = 115200
"""What Home Assistant gives a transparent gateway; all users have to name the same."""
CLOSING_TIME = 0.2
"""In 2026.10 a connection counts as closed before its port is."""
TRIAL_SPACING = 0.02


class SharedConnection:
    """Our holds on the connection, which is closed when its last user lets go."""

    def __init__(self, hass: HomeAssistant, settings: LinkSettings) -> None:
        self._hass = hass
        self._params = _params(settings)
        self._device = settings.device if isinstance(settings, SerialSettings) else ""
        self.is_local = bool(self._device) and not port_urls.is_url(self._device)
        self._holds = AsyncExitStack()
        self._units: dict[int, ModbusUnit] = {}
        self._silence = 0.0
        self._gives_turns: bool | None = None
        """Whether `await_turn` works with this library; None until it was tried."""

    @property
    def is_open(self) -> bool:
        """Return whether we hold the connection, and it is up and fit for use."""
        return self._is_connected and bool(self._gives_turns)

    @property
    def has_other_users(self) -> bool:
        """Return whether another integration holds the connection."""
        ours = {e.entry_id for e in self._hass.config_entries.async_entries(DOMAIN)}
        return any(
            info.endpoint == self._params.endpoint and info.units.keys() - ours
            for info in async_get_connection_info(self._hass)
        )

    async def hold(self) -> ModbusUnit:
        """Join the connection without opening it, or raise `SharedConflictError`."""
        if NOBODY not in self._units:
            await self._check_aliases()
            return await self.unit(NOBODY)
        return self._units[NOBODY]

    async def hold_for(self, hub: ConfigEntry, unit_id: int) -> None:
        """List a hub among the connection's users until it unloads."""
        await self.hold()
        async_get_unit(self._hass, hub, self._params, unit_id)

    async def unit(self, unit_id: int) -> ModbusUnit:
        """Return the way to an address."""
        if unit_id not in self._units:
            if not self._units:
                self._holds.enter_context(port_urls.kept_out_of_logs(self._device))
            try:
                self._units[unit_id] = await self._holds.enter_async_context(
                    async_get_temporary_unit(self._hass, self._params, unit_id)
                )
            except HomeAssistantError:
                await self._holds.aclose()
                # Its text has the whole URL.
                raise SharedConflictError from None
        return self._units[unit_id]

    async def await_turn(self) -> None:
        """Open the port if need be, and return when all earlier requests have ended.

        The library has no call for either. But it connects, and waits for its turn,
        before it finds that a read of no registers cannot be sent. That is not
        promised, so it is tried out first, and checked each time.
        """
        nobody = await self.hold()
        if self._gives_turns is None:
            self._gives_turns = await self._waits_for_turns(nobody)
        elif self._gives_turns:
            self._gives_turns = await self._read_nothing(nobody)
        if not self._gives_turns:
            raise SharedUnavailableError(
                "its library no longer gives turns as Modbus Energy Meters expects; "
                "update this integration, or do not share the line"
            )

    async def keep_silence(self, seconds: float) -> None:
        """Leave the line quiet for a while around each `await_turn`."""
        nobody = await self.hold()
        self._silence = seconds
        nobody.set_message_spacing(seconds)

    async def reconnect_if_alone(self) -> None:
        """Drop a connection that may hang, unless that would cut off another user."""
        if self.is_open and not self.has_other_users:
            with suppress(ModbusError):
                await self._units[NOBODY].disconnect()

    async def release(self) -> None:
        """Give up our holds."""
        was_open, units = self._is_connected, self._units
        self._units = {}
        with suppress(ModbusError):
            await self._holds.pop_all().aclose()
        if was_open and not units[NOBODY].connected:
            await asyncio.sleep(CLOSING_TIME)

    @property
    def _is_connected(self) -> bool:
        return NOBODY in self._units and self._units[NOBODY].connected

    async def _waits_for_turns(self, nobody: ModbusUnit) -> bool:
        """Tell by the gap between two reads, which only a request in turn is given."""
        if not await self._read_nothing(nobody):
            return False
        began = time.monotonic()
        nobody.set_message_spacing(TRIAL_SPACING)
        try:
            refused = [await self._read_nothing(nobody) for _ in range(2)]
        finally:
            nobody.set_message_spacing(self._silence)
        return all(refused) and time.monotonic() - began > TRIAL_SPACING / 2

    async def _read_nothing(self, nobody: ModbusUnit) -> bool:
        """Return whether the library connected, and then refused to send the read."""
        try:
            await nobody.read_holding_registers(0, 0)
        except ValueError:
            return nobody.connected
        except (ModbusError, OSError) as error:
            if isinstance(error, ModbusConnectionError) or not nobody.connected:
                raise self._port_error(error) from None
        return False

    async def _check_aliases(self) -> None:
        """Refuse a second connection to a port that is held under another name."""
        others = {info.endpoint for info in async_get_connection_info(self._hass)}
        if not others or self._params.endpoint in others:
            return
        ours, *theirs = await self._hass.async_add_executor_job(
            list, map(_place, (self._params.endpoint, *others))
        )
        if ours in theirs:
            raise SharedConflictError

    def _port_error(self, error: BaseException) -> PortError:
        """Name the first cause, which the library wraps twice."""
        text = str(error)
        while error.__cause__ and not getattr(error, "errno", None):
            error = error.__cause__
            text = str(error) or text
        kind = PortError
        if self.is_local and isinstance(error, OSError):
            kind = SERIAL_ERRORS.get(error.errno, PortError)
        return kind(port_urls.redacted(text, self._device))


def _params(settings: LinkSettings) -> ModbusSerialParams | ModbusTcpParams:
    # The forms allow no more than the library's literal types do.
    framer = cast(Any, settings.framing.value)
    if isinstance(settings, NetworkSettings):
        if settings.framing is Framing.TCP:
            return ModbusTcpParams(host=settings.host, port=settings.port)
        device = port_urls.socket_url(settings.host, settings.port)
        return ModbusSerialParams(
            device=device, framer=framer, baudrate=SOCKET_BAUD_RATE
        )
    return ModbusSerialParams(
        device=settings.device, framer=framer, **asdict(settings.line)
    )


def _place(endpoint: ModbusEndpoint) -> str:
    if len(endpoint) == 3:
        return port_urls.socket_url(*endpoint[1:])
    return port_urls.place(endpoint[1])
