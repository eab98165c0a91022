"""Print what the installed Home Assistant needs to start with the integration."""

from collections.abc import Iterable
import json
from pathlib import Path

import homeassistant
from homeassistant.bootstrap import DEFAULT_INTEGRATIONS

from . import DOMAIN, INTEGRATION

CORE = Path(homeassistant.__file__).parent
FOLDERS = (CORE / "components", INTEGRATION.parent)


def requirements(domains: Iterable[str]) -> set[str]:
    """Return the requirements of some integrations and of all that they lean on."""
    found: set[str] = set()
    seen: set[str] = set()
    waiting = set(domains)
    while waiting:
        seen.add(domain := waiting.pop())
        paths = (folder / domain / "manifest.json" for folder in FOLDERS)
        manifest = json.loads(next(filter(Path.exists, paths)).read_bytes())
        found.update(manifest.get("requirements", ()))
        waiting.update(
            manifest.get("dependencies", ()), manifest.get("after_dependencies", ())
        )
        waiting -= seen
    return found


def main() -> None:
    """Print a requirements file."""
    # Core's `modbus` is what a shared line runs through.
    domains = {*DEFAULT_INTEGRATIONS, "recorder", "modbus", DOMAIN}
    print(f"--constraint {(CORE / 'package_constraints.txt').as_uri()}")
    print(*sorted(requirements(domains)), sep="\n")


if __name__ == "__main__":
    main()
