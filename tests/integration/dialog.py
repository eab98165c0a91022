"""Fills in the dialog of any flow as the frontend does."""

import asyncio
import json
from pathlib import Path

from homeassistant.config_entries import SOURCE_RECONFIGURE, SOURCE_USER
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers.data_entry_flow import FlowManagerResourceView
from homeassistant.helpers.json import json_dumps

from custom_components import modbus_meters
from custom_components.modbus_meters.const import DOMAIN

TEXTS = json.loads(
    (Path(modbus_meters.__file__).parent / "translations/en.json").read_text()
)


AUTOMATIC = {"baudrate": "auto", "parity": "auto", "stopbits": "auto"}


def _initial_value(field):
    """Return what the frontend puts in a field. It leaves no required list empty."""
    choices = field.get("selector", {}).get("select", {}).get("options")
    first = choices[0] if choices and field.get("required") else None
    default = field.get("default", first["value"] if isinstance(first, dict) else first)
    return field.get("description", {}).get("suggested_value", default)


class Dialog:
    """Each form is sent through JSON, and has to have its texts."""

    def __init__(self, manager, texts):
        self._manager = manager
        self._texts = texts
        self.result = self.fields = None
        self.showed_progress = False

    @classmethod
    async def for_hub(cls, hass, kind, entry=None):
        """Open the form that adds a hub, or that reconfigures one."""
        context = {"source": SOURCE_USER}
        if entry:
            context = {"source": SOURCE_RECONFIGURE, "entry_id": entry.entry_id}
        dialog = cls(hass.config_entries.flow, TEXTS["config"])
        await dialog._open(DOMAIN, context)
        return await dialog.submit(next_step_id=kind)

    @classmethod
    async def for_meter(cls, rig, step):
        """Open the form `manual` or `scan`, or the one to reconfigure a subentry."""
        dialog = cls(
            rig.hass.config_entries.subentries, TEXTS["config_subentries"]["meter"]
        )
        handler = (rig.entry.entry_id, "meter")
        if not isinstance(step, str):
            context = {"source": SOURCE_RECONFIGURE, "subentry_id": step.subentry_id}
            return await dialog._open(handler, context)
        await dialog._open(handler, {"source": SOURCE_USER})
        return await dialog.submit(next_step_id=step)

    @classmethod
    async def for_options(cls, rig):
        dialog = cls(rig.hass.config_entries.options, TEXTS["options"])
        return await dialog._open(rig.entry.entry_id, None)

    @property
    def shown(self):
        """Return what the form's fields hold."""
        values = {name: _initial_value(field) for name, field in self.fields.items()}
        return {k: value for k, value in values.items() if value not in (None, "")}

    @property
    def error(self):
        return (self.result["errors"] or {}).get("base")

    @property
    def placeholders(self):
        return self.result["description_placeholders"]

    @property
    def outcome(self):
        """Return `create_entry`, or the reason for the abort or the error."""
        if self.result["type"] is FlowResultType.FORM:
            return self.error
        return self.result.get("reason", self.result["type"])

    async def send(self, **typed):
        """Submit the form without waiting for a progress bar."""
        return self._show(
            await self._manager.async_configure(
                self.result["flow_id"], self.shown | typed
            )
        )

    async def submit(self, **typed):
        await self.send(**typed)
        return await self.wait()

    async def wait(self):
        while self.result["type"] is FlowResultType.SHOW_PROGRESS:
            self.showed_progress = True
            await asyncio.sleep(1)
            self._show(await self._manager.async_configure(self.result["flow_id"]))
        await self._manager.hass.async_block_till_done()
        return self

    def close(self):
        self._manager.async_abort(self.result["flow_id"])

    async def _open(self, handler, context):
        return self._show(await self._manager.async_init(handler, context=context))

    def _show(self, result):
        self.result, self.fields = result, {}
        if result["type"] is FlowResultType.FORM:
            view = FlowManagerResourceView(self._manager)
            form = json.loads(json_dumps(view._prepare_result_json(result)))  # noqa: SLF001
            self.fields = {field["name"]: field for field in form["data_schema"]}
            step = self._texts["step"][result["step_id"]]
            # Some fields, such as the model or a tariff's price, depend on the meter.
            assert set(step["data"]) >= set(self.fields)
            texts = [step["description"]]
            if self.error:
                texts.append(self._texts["error"][self.error])
            for text in texts:
                text.format_map(self.placeholders or {})
        return self


async def add_automatic_hub(rig, *meters, tcp=None, **line_settings):
    """Add a hub of which only the port or the gateway's address is given."""
    fields = await rig.wire(*meters, tcp=tcp, **line_settings)
    given = {key: fields[key] for key in ("device", "host", "port") if key in fields}
    await rig.create_hub(given)
