"""Raises a repair for what a hub keeps hearing: another master, or nothing of use."""

from collections.abc import Callable
from datetime import datetime, timedelta

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.event import async_track_time_interval

from ..bus.pymodbus_link import PymodbusLink
from ..bus.scheduler import Scheduler
from ..const import DOMAIN
from ..lines.listening_link import earshot_of
from ..meters.overheard.earshot import Earshot
from .errors import explain
from .markup import plain

OTHER_MASTER = "other_master"
CHECK_INTERVAL = timedelta(seconds=30)
PATIENCE = {
    OTHER_MASTER: 3 * CHECK_INTERVAL,
    "hears_garbage": timedelta(minutes=5),
    "hears_only_requests": timedelta(minutes=5),
    # Many inverters sleep at night.
    "hears_nothing": timedelta(days=1),
}
"""How long each finding has to last."""
LEAST_REQUESTS = 10

type _Look = Callable[[bool], str | None]
"""Returns what is wrong now, given whether a repair is raised."""


@callback
def async_watch(
    hass: HomeAssistant, entry: ConfigEntry, scheduler: Scheduler
) -> CALLBACK_TYPE:
    """Keep the repairs current until the returned function is called."""
    if isinstance(scheduler.link, PymodbusLink):
        look = _look_for_master(scheduler.link)
    else:
        ir.async_delete_issue(hass, DOMAIN, _issue_id(entry, OTHER_MASTER))
        if not (earshot := earshot_of(scheduler)):
            return lambda: None
        look = _look_at_tap(earshot)
    finding: str | None = None
    lasted = timedelta()

    def is_raised() -> bool:
        return finding is not None and lasted >= PATIENCE[finding]

    @callback
    def check(_: datetime) -> None:
        nonlocal finding, lasted
        # The port of a hub without meters is closed.
        found = look(is_raised()) if entry.subentries else None
        if found != finding:
            _withdraw(hass, entry, finding)
            finding, lasted = found, timedelta()
        lasted += CHECK_INTERVAL
        if finding and is_raised():
            _raise(hass, entry, finding)

    stop_checking = async_track_time_interval(
        hass, check, CHECK_INTERVAL, cancel_on_shutdown=True
    )

    @callback
    def stop() -> None:
        stop_checking()
        _withdraw(hass, entry, finding)

    return stop


def _look_for_master(link: PymodbusLink) -> _Look:
    def look(is_raised: bool) -> str | None:
        least = 1 if is_raised else LEAST_REQUESTS
        return OTHER_MASTER if link.foreign_requests >= least else None

    return look


def _look_at_tap(earshot: Earshot) -> _Look:
    totals = earshot.totals()

    def look(is_raised: bool) -> str | None:
        nonlocal totals
        reason, _ = explain(earshot.trouble(totals))
        totals = earshot.totals()
        return reason if reason in PATIENCE else None

    return look


def _issue_id(entry: ConfigEntry, kind: str | None) -> str:
    return f"{kind}_{entry.entry_id}"


def _raise(hass: HomeAssistant, entry: ConfigEntry, kind: str) -> None:
    ir.async_create_issue(
        hass,
        DOMAIN,
        _issue_id(entry, kind),
        data={"kind": kind, "entry_id": entry.entry_id},
        is_fixable=kind == OTHER_MASTER,
        severity=ir.IssueSeverity.WARNING,
        translation_key=kind,
        translation_placeholders=plain({"hub": entry.title}),
    )


def _withdraw(hass: HomeAssistant, entry: ConfigEntry, kind: str | None) -> None:
    """Keep an ignored repair, or it would return each time that an inverter wakes."""
    issue = ir.async_get(hass).async_get_issue(DOMAIN, _issue_id(entry, kind))
    if issue and not issue.dismissed_version:
        ir.async_delete_issue(hass, DOMAIN, issue.issue_id)
