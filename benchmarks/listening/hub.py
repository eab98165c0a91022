"""Adds a hub that listens, and its meter, through the dialogs."""

from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import FlowResultType

from simulator.masters.meters import MODELS
from tests.rig import Rig


class SetUpError(Exception):
    """A dialog did not add what is on the line."""


async def listen_to(hass: HomeAssistant, path: str, master: str) -> Any:
    """Return a rig whose hub writes every change of the meter at address 1."""
    rig = Rig(hass, None)
    line = {"device": path, "baudrate": 9600, "parity": "N", "stopbits": 1}
    result = _created(await rig.submit_hub("serial", line | {"listen_only": True}))
    hass.config_entries.subentries.async_abort(result["next_flow"][1])
    await rig.set_options(record_every_change=True)
    _created(await rig.add_meter(1, model=MODELS[master]))
    return rig


def _created(result: dict[str, Any]) -> dict[str, Any]:
    if result["type"] is not FlowResultType.CREATE_ENTRY:
        raise SetUpError(result.get("errors") or result.get("reason"))
    return result
