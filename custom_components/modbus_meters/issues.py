"""Raises and withdraws the repairs that a meter calls for."""

from typing import TYPE_CHECKING

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er, issue_registry as ir

from .const import CONF_UNIT_ID, DOMAIN
from .entry_data import find_twin
from .markup import plain
from .meters.fields import Quantity
from .meters.meter import Identity
from .meters.poller import Health, OtherMeterError

if TYPE_CHECKING:
    from .runtime import MeterRuntime

ACCESS_DENIED = "access_denied"
COUNTER_LOWER = "counter_lower"
OTHER_METER = "other_meter"
UNKNOWN_METER = "unknown_meter"


@callback
def async_review(runtime: MeterRuntime) -> None:
    """Make a meter's repairs agree with its state."""
    poller = runtime.poller
    answering = poller.health is Health.ANSWERING

    withheld = runtime.meter.denial_code in poller.reader.refusals.values()
    if poller.health is Health.DENIED or withheld:
        async_raise(runtime, ACCESS_DENIED)
    elif answering:
        async_withdraw(runtime, ACCESS_DENIED)

    replaced = poller.health is Health.REPLACED
    other = poller.error if isinstance(poller.error, OtherMeterError) else None
    if other and not _is_on_hub(runtime, other.identity):
        async_raise(runtime, OTHER_METER, fixable=True, **other.details)
    elif answering or replaced:
        async_withdraw(runtime, OTHER_METER)

    if replaced and not other:
        async_raise(runtime, UNKNOWN_METER)
    elif answering or replaced:
        async_withdraw(runtime, UNKNOWN_METER)

    if disputed := poller.guard.disputed:
        field, suspect = next(iter(disputed.items()))
        trusted = poller.guard.trusted[field.quantity.ref]
        async_raise(
            runtime,
            COUNTER_LOWER,
            fixable=True,
            counter=_sensor_name(runtime, field.quantity),
            before=f"{trusted.value} {field.quantity.unit}",
            after=f"{suspect.first_reading} {field.quantity.unit}",
        )
    elif answering and not poller.guard.fallen:
        async_withdraw(runtime, COUNTER_LOWER)


@callback
def async_raise(
    runtime: MeterRuntime, kind: str, *, fixable: bool = False, **details: str
) -> None:
    """Raise a repair for a meter."""
    ir.async_create_issue(
        runtime.hass,
        DOMAIN,
        _issue_id(runtime, kind),
        data={
            "kind": kind,
            "entry_id": runtime.entry.entry_id,
            "subentry_id": runtime.subentry.subentry_id,
        },
        is_fixable=fixable,
        severity=ir.IssueSeverity.ERROR if fixable else ir.IssueSeverity.WARNING,
        translation_key=kind,
        translation_placeholders=plain({"meter": runtime.name, **details}),
    )


@callback
def async_withdraw(runtime: MeterRuntime, kind: str) -> None:
    """Withdraw a meter's repair, if it was raised."""
    ir.async_delete_issue(runtime.hass, DOMAIN, _issue_id(runtime, kind))


@callback
def async_withdraw_all(hass: HomeAssistant, entry_id: str) -> None:
    """Withdraw a hub's repairs; those that still apply return when it runs again."""
    for (domain, issue_id), issue in list(ir.async_get(hass).issues.items()):
        if domain == DOMAIN and (issue.data or {}).get("entry_id") == entry_id:
            ir.async_delete_issue(hass, DOMAIN, issue_id)


def _issue_id(runtime: MeterRuntime, kind: str) -> str:
    # Diagnostics show it, so it must not hold the serial number as a meter id does.
    return f"{kind}_{runtime.subentry.subentry_id}"


def _is_on_hub(runtime: MeterRuntime, identity: Identity) -> bool:
    unit_id = runtime.subentry.data[CONF_UNIT_ID]
    twin = find_twin(runtime.hass, runtime.entry, unit_id, identity)
    return twin in runtime.entry.subentries.values()


def _sensor_name(runtime: MeterRuntime, quantity: Quantity) -> str:
    registry = er.async_get(runtime.hass)
    unique_id = runtime.unique_id(quantity)
    entity_id = registry.async_get_entity_id(Platform.SENSOR, DOMAIN, unique_id)
    sensor = registry.async_get(entity_id) if entity_id else None
    name = (sensor and sensor.original_name) or quantity.key
    return f"M{quantity.channel} {name}" if quantity.channel else name
