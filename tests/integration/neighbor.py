"""Another integration, which reads its inverter through the shared connection."""

import asyncio

from homeassistant.components.modbus import async_get_unit
from homeassistant.components.modbus.connection import async_get_connection_info
from homeassistant.config_entries import ConfigFlow
from modbus_connection import ModbusError, ModbusSerialParams, ModbusTcpParams
from pytest_homeassistant_custom_component.common import (
    MockConfigEntry,
    MockModule,
    mock_config_flow,
    mock_integration,
    mock_platform,
)

from simulator.meter import ILLEGAL_ADDRESS, Meter, RefusalError

DOMAIN = "inverter"
UNIT_ID = 3
ADDRESS = 40000
WORDS = [0x5375, 0x6E53]


class Inverter(Meter):
    """Has two registers, and refuses all else."""

    def __init__(self, unit_id=UNIT_ID):
        super().__init__(unit_id=unit_id)

    def respond(self, request):
        if request != b"\x03" + ADDRESS.to_bytes(2) + b"\x00\x02":
            raise RefusalError(ILLEGAL_ADDRESS)
        return b"\x03\x04" + b"".join(word.to_bytes(2) for word in WORDS)


class Neighbor:
    """Polls twice a second, and notes how that went."""

    def __init__(self, hass):
        self._hass = hass
        self.entry = MockConfigEntry(domain=DOMAIN)
        self.waits = []
        self.failures = []

    async def start(self, fields):
        """Connect with what `Rig.wire` returned."""

        async def set_up(hass, entry):
            unit = async_get_unit(hass, entry, _params(fields), UNIT_ID)
            entry.async_create_background_task(hass, self._poll(unit), "inverter")
            return True

        async def unload(hass, entry):
            return True

        mock_integration(
            self._hass,
            MockModule(DOMAIN, async_setup_entry=set_up, async_unload_entry=unload),
        )
        mock_platform(self._hass, f"{DOMAIN}.config_flow")
        self.entry.add_to_hass(self._hass)
        with mock_config_flow(DOMAIN, ConfigFlow):
            assert await self._hass.config_entries.async_setup(self.entry.entry_id)
        await asyncio.sleep(1)

    async def stop(self):
        if self._hass.config_entries.async_get_entry(self.entry.entry_id):
            await self._hass.config_entries.async_unload(self.entry.entry_id)
            await asyncio.sleep(1)

    async def assert_undisturbed(self):
        """Check that it has never failed, and still reads."""
        reads = len(self.waits)
        await asyncio.sleep(3)
        assert len(self.waits) > reads
        assert not self.failures

    async def _poll(self, unit):
        now = self._hass.loop.time
        while True:
            start = now()
            try:
                if (words := await unit.read_holding_registers(ADDRESS, 2)) != WORDS:
                    self.failures.append(words)
            except ModbusError as error:
                self.failures.append(error)
            self.waits.append(now() - start)
            await asyncio.sleep(0.5)


def holders(hass):
    """Return the addresses that each entry holds, for each shared connection."""
    return [info.units for info in async_get_connection_info(hass)]


def _params(fields):
    if "device" in fields:
        return ModbusSerialParams(**fields)
    if fields["framing"] == "tcp":
        return ModbusTcpParams(host=fields["host"], port=fields["port"])
    device = f"socket://{fields['host']}:{fields['port']}"
    return ModbusSerialParams(device=device, baudrate=115200)
