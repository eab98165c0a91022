"""Points out the automations that a renamed entity of ours has left behind.

Device triggers and conditions follow a rename. An automation that names an entity id,
as those made from the blueprints do, stops without a word.
"""

from homeassistant.components import automation
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er, issue_registry as ir
from homeassistant.helpers.start import async_at_started

from ..const import DOMAIN
from .markup import plain

ENTITY_RENAMED = "entity_renamed"


@callback
def async_watch(hass: HomeAssistant) -> None:
    """Keep a repair for each former entity id for as long as an automation uses it."""

    @callback
    def review_all(_: object = None) -> None:
        for issue in list(ir.async_get(hass).issues.values()):
            if (issue.domain, issue.translation_key) == (DOMAIN, ENTITY_RENAMED):
                data = issue.data or {}
                _review(hass, issue.issue_id, str(data["entity"]), str(data["old"]))

    @callback
    def entity_changed(event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        change = event.data
        if change["action"] != "update" or not (old := change.get("old_entity_id")):
            return
        entity = er.async_get(hass).async_get(change["entity_id"])
        if entity and entity.platform == DOMAIN:
            review_all()
            owner = entity.config_subentry_id or entity.config_entry_id
            # Diagnostics show the id, and an entity id may hold a serial number.
            issue_id = f"{ENTITY_RENAMED}_{event.context.id}_{owner}"
            _review(hass, issue_id, entity.id, old)

    hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, entity_changed)
    hass.bus.async_listen(automation.EVENT_AUTOMATION_RELOADED, review_all)
    async_at_started(hass, review_all)


def _review(hass: HomeAssistant, issue_id: str, registry_id: str, old: str) -> None:
    registry = er.async_get(hass)
    entity = registry.async_get(registry_id)
    users = map(hass.states.get, automation.automations_with_entity(hass, old))
    names = sorted(state.name for state in users if state)
    if not entity or not names or registry.async_is_registered(old):
        ir.async_delete_issue(hass, DOMAIN, issue_id)
        return
    ir.async_create_issue(
        hass,
        DOMAIN,
        issue_id,
        data={"entity": registry_id, "old": old},
        is_fixable=False,
        # Nothing else remembers the old id.
        is_persistent=True,
        severity=ir.IssueSeverity.WARNING,
        translation_key=ENTITY_RENAMED,
        translation_placeholders={
            "old": old,
            "new": entity.entity_id,
            **plain({"automations": ", ".join(names)}),
        },
    )
