"""Raises a repair while a hub that polls keeps hearing another master."""

from datetime import datetime, timedelta

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.event import async_track_time_interval

from ..bus.pymodbus_link import PymodbusLink
from ..bus.scheduler import Scheduler
from ..const import DOMAIN
from .markup import plain

OTHER_MASTER = "other_master"
CHECK_INTERVAL = timedelta(seconds=30)
LEAST_REQUESTS = 10
LEAST_CHECKS = 3


@callback
def async_watch(
    hass: HomeAssistant, entry: ConfigEntry, scheduler: Scheduler
) -> CALLBACK_TYPE:
    """Keep the repair current until the returned function is called."""
    issue_id, link = f"{OTHER_MASTER}_{entry.entry_id}", scheduler.link
    if not isinstance(link, PymodbusLink):
        ir.async_delete_issue(hass, DOMAIN, issue_id)
        return lambda: None
    checks = 0

    @callback
    def withdraw() -> None:
        # An inverter sleeps at night, and an ignored repair must not return with it.
        issue = ir.async_get(hass).async_get_issue(DOMAIN, issue_id)
        if issue and not issue.dismissed_version:
            ir.async_delete_issue(hass, DOMAIN, issue_id)

    @callback
    def check(_: datetime) -> None:
        nonlocal checks
        heard = link.foreign_requests
        checks = checks + 1 if heard >= LEAST_REQUESTS else 0
        if not heard:
            withdraw()
        elif checks >= LEAST_CHECKS:
            ir.async_create_issue(
                hass,
                DOMAIN,
                issue_id,
                data={"kind": OTHER_MASTER, "entry_id": entry.entry_id},
                is_fixable=True,
                severity=ir.IssueSeverity.WARNING,
                translation_key=OTHER_MASTER,
                translation_placeholders=plain({"hub": entry.title}),
            )

    stop_checking = async_track_time_interval(
        hass, check, CHECK_INTERVAL, cancel_on_shutdown=True
    )

    @callback
    def stop() -> None:
        stop_checking()
        withdraw()

    return stop
