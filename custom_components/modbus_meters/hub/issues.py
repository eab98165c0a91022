"""Raises and withdraws the repairs that a meter calls for.

Home Assistant forgets that a repair was ignored when it is deleted. So an ignored one
is kept until its cause is known to have ended, or its meter is gone.
"""

from functools import partial

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er, issue_registry as ir

from ..const import DOMAIN
from ..meters.fields import Quantity
from ..meters.meter import Identity
from ..meters.poller import Health
from ..meters.verification import OtherMeterError
from .entry_data import find_twin
from .markup import plain
from .runtime import MeterRuntime

ACCESS_DENIED = "access_denied"
COUNTER_LOWER = "counter_lower"
OTHER_METER = "other_meter"
UNKNOWN_METER = "unknown_meter"


async def async_watch(runtime: MeterRuntime) -> None:
    """Keep a meter's repairs current for as long as it runs."""
    review = partial(_review, runtime)
    runtime.async_listen(None, review)
    runtime.after_counters.append(review)
    runtime.resources.callback(_withdraw_all, runtime)


def _review(runtime: MeterRuntime) -> None:
    """Make a meter's repairs agree with its state."""
    poller = runtime.poller
    answering = poller.health is Health.ANSWERING

    withheld = runtime.meter.denial_code in poller.reader.refusals.values()
    if poller.health is Health.DENIED or withheld:
        async_raise(runtime, ACCESS_DENIED)
    elif answering:
        _withdraw_once_polled(runtime, ACCESS_DENIED)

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
        _withdraw_once_polled(runtime, COUNTER_LOWER)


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
def async_withdraw_others(runtime: MeterRuntime, prefix: str, kind: str | None) -> None:
    """Withdraw a meter's repairs whose kinds begin alike, but for one of them."""
    standing = kind and _issue_id(runtime, kind)
    for issue in _issues_of(runtime):
        if issue.issue_id.startswith(prefix) and issue.issue_id != standing:
            ir.async_delete_issue(runtime.hass, DOMAIN, issue.issue_id)


def _withdraw_all(runtime: MeterRuntime) -> None:
    """Withdraw a meter's repairs but the ignored; they return if they still apply."""
    for issue in _issues_of(runtime):
        if not issue.dismissed_version and not issue.is_persistent:
            ir.async_delete_issue(runtime.hass, DOMAIN, issue.issue_id)


@callback
def async_withdraw_orphans(hass: HomeAssistant) -> None:
    """Withdraw the repairs of meters and hubs that have been deleted."""
    hubs = hass.config_entries.async_entries(DOMAIN)
    owners = tuple(owner for hub in hubs for owner in (hub.entry_id, *hub.subentries))
    for domain, issue_id in list(ir.async_get(hass).issues):
        if domain == DOMAIN and not issue_id.endswith(owners):
            ir.async_delete_issue(hass, DOMAIN, issue_id)


def _withdraw_once_polled(runtime: MeterRuntime, kind: str) -> None:
    """Keep an ignored repair until a whole round of polls has not met its cause."""
    registry = ir.async_get(runtime.hass)
    issue = registry.async_get_issue(DOMAIN, _issue_id(runtime, kind))
    if issue and (not issue.dismissed_version or runtime.refresh_time is not None):
        async_withdraw(runtime, kind)


def _issues_of(runtime: MeterRuntime) -> list[ir.IssueEntry]:
    # After a restart, the id is all that tells whose a repair is.
    owner = runtime.subentry.subentry_id
    return [
        issue
        for issue in ir.async_get(runtime.hass).issues.values()
        if issue.domain == DOMAIN and issue.issue_id.endswith(owner)
    ]


def _issue_id(runtime: MeterRuntime, kind: str) -> str:
    # Diagnostics show it, so it must not hold the serial number as a meter id does.
    return f"{kind}_{runtime.subentry.subentry_id}"


def _is_on_hub(runtime: MeterRuntime, identity: Identity) -> bool:
    twin = find_twin(runtime.hass, runtime.entry, runtime.unit_id, identity)
    return twin in runtime.entry.subentries.values()


def _sensor_name(runtime: MeterRuntime, quantity: Quantity) -> str:
    registry = er.async_get(runtime.hass)
    unique_id = runtime.unique_id(quantity)
    entity_id = registry.async_get_entity_id(Platform.SENSOR, DOMAIN, unique_id)
    sensor = registry.async_get(entity_id) if entity_id else None
    name = (sensor and sensor.original_name) or quantity.key
    return f"M{quantity.channel} {name}" if quantity.channel else name
