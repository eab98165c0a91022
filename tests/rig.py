"""Drives the integration as a user would, against meters on a simulated line."""

import asyncio

from homeassistant.config_entries import SOURCE_USER, ConfigEntryState
from homeassistant.const import ATTR_ENTITY_ID
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import device_registry as dr, entity_registry as er

from custom_components.modbus_meters.const import DOMAIN
from simulator.families.eastron import MODELS
from simulator.line import Line
from simulator.ports import PtyPort, TcpPort


def label_of(meter):
    """Return the model that is printed on an Eastron which cannot tell it."""
    name = next(name for name, model in MODELS.items() if model is meter.model)
    return name.removesuffix("-early")


class Rig:
    """One hub at a time: `entry`, `line` and `port` are those of the last `start`."""

    def __init__(self, hass, ports):
        self.hass = hass
        self._ports = ports
        self.entry = self.line = self.port = None

    async def start(
        self, *meters, enable=(), options=None, tcp=None, settle=40, **line_settings
    ):
        """Add a hub and its meters through the flows, and let the first poll end.

        `enable` is "all" or some keys; `tcp` holds the arguments of a `TcpPort`.
        """
        await self.add_hub(*meters, tcp=tcp, **line_settings)
        for meter in meters:
            result = await self.add_meter(meter.unit_id)
            if result.get("step_id") == "name_model":
                answer = {"model": label_of(meter)}
                result = await self.continue_meter_flow(result["flow_id"], answer)
            assert result["type"] is FlowResultType.CREATE_ENTRY, result["errors"]
        if options:
            await self.set_options(**options)
        if enable:
            await self.enable(enable)
        await self.run(settle)

    async def wire(self, *meters, tcp=None, **line_settings):
        """Put meters on a new line; return what the hub's form needs to reach it."""
        self.line = Line(list(meters), **line_settings)
        port = PtyPort(self.line) if tcp is None else TcpPort(self.line, **tcp)
        self.port = await self._ports.enter_async_context(port)
        if tcp is not None:
            framing = tcp.get("framing", "tcp")
            return {"host": port.host, "port": port.port, "framing": framing}
        defaults = {"baudrate": 9600, "parity": "N", "stopbits": 1}
        return {"device": str(port.path), **defaults, **line_settings}

    async def add_hub(self, *meters, tcp=None, **line_settings):
        fields = await self.wire(*meters, tcp=tcp, **line_settings)
        await self.create_hub(fields)

    async def create_hub(self, fields):
        """Add a hub, and close the dialog for its first meter."""
        result = await self.submit_hub(
            "serial" if "device" in fields else "network", fields
        )
        self.hass.config_entries.subentries.async_abort(result["next_flow"][1])

    async def submit_hub(self, kind, fields):
        flows = self.hass.config_entries.flow
        menu = await flows.async_init(DOMAIN, context={"source": SOURCE_USER})
        await flows.async_configure(menu["flow_id"], {"next_step_id": kind})
        result = await flows.async_configure(menu["flow_id"], fields)
        if result["type"] is FlowResultType.CREATE_ENTRY:
            self.entry = result["result"]
        return result

    async def add_meter(self, unit_id, **fields):
        return await self.meter_flow("manual", {"unit_id": unit_id, **fields})

    async def meter_flow(self, step, fields):
        flows = self.hass.config_entries.subentries
        menu = await flows.async_init(
            (self.entry.entry_id, "meter"), context={"source": SOURCE_USER}
        )
        await flows.async_configure(menu["flow_id"], {"next_step_id": step})
        return await self.continue_meter_flow(menu["flow_id"], fields)

    async def continue_meter_flow(self, flow_id, fields):
        """Submit a form, and wait for any progress bar to end."""
        flows = self.hass.config_entries.subentries
        result = await flows.async_configure(flow_id, fields)
        while result["type"] is FlowResultType.SHOW_PROGRESS:
            await asyncio.sleep(1)
            result = await flows.async_configure(flow_id)
        await self.hass.async_block_till_done()
        return result

    async def set_options(self, **options):
        flows = self.hass.config_entries.options
        form = await flows.async_init(self.entry.entry_id)
        await flows.async_configure(form["flow_id"], options)
        await self.hass.async_block_till_done()

    async def enable(self, keys):
        registry = er.async_get(self.hass)
        for key, entity in self._entities():
            if entity.disabled and (keys == "all" or key in keys):
                registry.async_update_entity(entity.entity_id, disabled_by=None)
        # Home Assistant reloads the hub by itself, half a minute later.
        await self.run(31)

    async def reload(self):
        await self.hass.config_entries.async_reload(self.entry.entry_id)

    async def unload(self):
        await self.hass.async_block_till_done()
        for entry in self.hass.config_entries.async_entries(DOMAIN):
            if entry.state is ConfigEntryState.LOADED:
                await self.hass.config_entries.async_unload(entry.entry_id)

    async def run(self, seconds):
        """Let virtual time pass."""
        await asyncio.sleep(seconds)
        await self.hass.async_block_till_done()

    def subentry(self, index=0):
        return list(self.entry.subentries.values())[index]

    def entities(self, meter=0):
        """Return a meter's registry entries by key; a channel's are like `m2-power`.

        Of a calendar and a sensor with the same key, it is the sensor.
        """
        subentry_id = self.subentry(meter).subentry_id
        entities = sorted(
            self._entities(), key=lambda pair: pair[1].domain != "calendar"
        )
        return {k: e for k, e in entities if e.config_subentry_id == subentry_id}

    def entity_id(self, key, meter=0):
        return self.entities(meter)[key].entity_id

    def device(self, meter=0):
        device_id = next(iter(self.entities(meter).values())).device_id
        return dr.async_get(self.hass).async_get(device_id)

    def state(self, key, meter=0):
        return self.hass.states.get(self.entity_id(key, meter)).state

    def value(self, key, meter=0):
        return float(self.state(key, meter))

    async def press(self, key, meter=0):
        await self._call("press", key, meter)

    async def set(self, key, value, meter=0):
        """Choose an option, turn a switch or set a number."""
        if isinstance(value, bool):
            await self._call("turn_on" if value else "turn_off", key, meter)
        elif isinstance(value, str):
            await self._call("select_option", key, meter, option=value)
        else:
            await self._call("set_value", key, meter, value=value)

    async def action(self, name, meter=0, context=None, **fields):
        """Call one of the integration's actions on a meter; return its response."""
        return await self.hass.services.async_call(
            DOMAIN,
            name,
            {"device_id": self.device(meter).id, **fields},
            blocking=True,
            context=context,
            return_response=name.startswith("get_"),
        )

    async def _call(self, service, key, meter, **data):
        entity = self.entities(meter)[key]
        await self.hass.services.async_call(
            entity.domain, service, {ATTR_ENTITY_ID: entity.entity_id, **data}, True
        )

    def _entities(self):
        registry = er.async_get(self.hass)
        for entity in er.async_entries_for_config_entry(registry, self.entry.entry_id):
            if subentry := self.entry.subentries.get(entity.config_subentry_id):
                yield entity.unique_id.removeprefix(subentry.unique_id)[1:], entity
