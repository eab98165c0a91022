"""Writes the configuration of a Home Assistant that keeps to loopback."""

import json
from pathlib import Path
from typing import Any

from simulator.site import TIME_ZONE

HOST = "127.0.0.1"
INTEGRATIONS = ("energy", "history", "logbook")
"""In place of `default_config`, which scans the network."""

_CORE = {
    "name": "Home",
    "latitude": 38.72,
    "longitude": -9.14,
    "elevation": 50,
    "time_zone": TIME_ZONE.key,
    "country": "PT",
    "currency": "EUR",
    "unit_system": "metric",
    "auth_providers": [
        {
            "type": "trusted_networks",
            "trusted_networks": [HOST],
            "allow_bypass_login": True,
        },
        {"type": "homeassistant"},
    ],
}
_LOG_LEVELS = {
    # It says when the port is open.
    "homeassistant.components.http.server": "info",
    # These miss optional libraries for compression, sound and cameras.
    "aiohttp_fast_zlib": "error",
    "haffmpeg": "critical",
    "homeassistant.components.camera.img_util": "critical",
}
_EPOCH = "1970-01-01T00:00:00+00:00"
_DISABLED_MARKETPLACE: dict[str, Any] = {
    "entry_id": "marketplace",
    "domain": "marketplace",
    "title": "Marketplace",
    "disabled_by": "user",
    "source": "system",
    "version": 1,
    "minor_version": 1,
    "unique_id": None,
    "data": {},
    "options": {},
    "subentries": [],
    "discovery_keys": {},
    "pref_disable_new_entities": False,
    "pref_disable_polling": False,
    "created_at": _EPOCH,
    "modified_at": _EPOCH,
}
# Adding a custom repository takes an account, and a stand-in accepts any.
_CONNECTED = {"disabled_by": None, "data": {"token": "stand-in"}}


def write_configuration(folder: Path, port: int, *, marketplace: bool = False) -> None:
    """Fill a configuration folder, in which only the owner is left to create."""
    configuration = {
        "homeassistant": _CORE,
        "logger": {"default": "warning", "logs": _LOG_LEVELS},
        **dict.fromkeys(INTEGRATIONS),
    }
    (folder / ".storage").mkdir(parents=True)
    # JSON is YAML.
    (folder / "configuration.yaml").write_text(json.dumps(configuration, indent=2))

    def store(key: str, version: int, minor_version: int, **data: Any) -> None:
        head = {"key": key, "version": version, "minor_version": minor_version}
        (folder / ".storage" / key).write_text(json.dumps({**head, "data": data}))

    # In YAML these would be a five-minute trial. Every release completes and
    # migrates the store's first version.
    store("http", 1, 1, server_host=[HOST], server_port=port)
    # These steps would add weather, radio and speech services.
    store("onboarding", 4, 1, done=["core_config", "analytics", "integration"])
    entry = _DISABLED_MARKETPLACE | (_CONNECTED if marketplace else {})
    store("core.config_entries", 1, 5, entries=[entry])
