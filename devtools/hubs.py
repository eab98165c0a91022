"""Adds simulated lines and their meters to Home Assistant, through the real flows."""

from collections.abc import Mapping
from dataclasses import dataclass

from simulator.site import MeterSpec

from . import DOMAIN
from .client import Client, Json, wait_until

HUB_FLOWS = "/api/config/config_entries/flow"
METER_FLOWS = "/api/config/config_entries/subentries/flow"
NOT_READ = ("unavailable", "unknown")


@dataclass(frozen=True)
class AddedMeter:
    """A meter as Home Assistant knows it."""

    entry_id: str
    device_id: str
    meter_id: str
    entity_ids: Mapping[str, str]
    """The enabled entities by key."""

    def statistic_id(self, key: str) -> str:
        """Return the id of a statistic from the meter's memory."""
        return f"{DOMAIN}:{self.meter_id}_{key}"


async def add_hub(
    client: Client, endpoint: Json, fields: Mapping[MeterSpec, Json] | None = None
) -> dict[MeterSpec, AddedMeter]:
    """Add one of the lines that `Site.serve` yields, and wait until it is read.

    `fields` holds what to enter in each meter's form, besides its address.
    """
    kind, keys = "network", ["host", "port", "framing"]
    if "device" in endpoint:
        kind, keys = "serial", ["device", "baudrate", "parity", "stopbits"]
    if "listen_only" in endpoint:
        keys.append("listen_only")
    flow = await client.request("POST", HUB_FLOWS, json={"handler": DOMAIN})
    hub = await client.continue_flow(
        f"{HUB_FLOWS}/{flow['flow_id']}",
        {"next_step_id": kind},
        {key: endpoint[key] for key in keys},
    )
    entry_id: str = hub["result"]["entry_id"]

    specs = [MeterSpec(**meter) for meter in endpoint["meters"]]
    flow_id = hub["next_flow"][1]
    for index, spec in enumerate(specs):
        if index:
            handler = {"handler": [entry_id, "meter"]}
            flow = await client.request("POST", METER_FLOWS, json=handler)
            flow_id = flow["flow_id"]
        await client.continue_flow(
            f"{METER_FLOWS}/{flow_id}",
            {"next_step_id": "manual"},
            {"unit_id": spec.unit_id, **(fields[spec] if fields else {})},
        )

    meters: list[AddedMeter] = []

    async def all_are_read() -> bool:
        meters[:] = await _meters(client, entry_id)
        states = await client.command("get_states")
        read = {s["entity_id"] for s in states if s["state"] not in NOT_READ}
        return all(meter.entity_ids.get("energy_import") in read for meter in meters)

    await wait_until(all_are_read, f"the meters on {endpoint['name']} to be read")
    return dict(zip(specs, meters, strict=True))


async def _meters(client: Client, entry_id: str) -> list[AddedMeter]:
    subentries = await client.command(
        "config_entries/subentries/list", entry_id=entry_id
    )
    entities = await client.command("config/entity_registry/list")

    def added(subentry: Json) -> AddedMeter:
        meter_id = subentry["unique_id"]
        own = [
            entity
            for entity in entities
            if entity["config_subentry_id"] == subentry["subentry_id"]
            and not entity["disabled_by"]
        ]
        entity_ids = {
            entity["unique_id"].removeprefix(f"{meter_id}-"): entity["entity_id"]
            for entity in own
        }
        device_id = own[0]["device_id"] if own else ""
        return AddedMeter(entry_id, device_id, meter_id, entity_ids)

    return [*map(added, subentries)]
