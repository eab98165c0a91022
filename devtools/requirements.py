"""Print what the installed Home Assistant needs to start, as a requirements file.

Arguments name further integrations, built-in or ours, whose requirements to include.
"""

from collections.abc import Iterable
import json
from pathlib import Path
import sys

import homeassistant
from homeassistant.bootstrap import DEFAULT_INTEGRATIONS

CORE = Path(homeassistant.__file__).parent
FOLDERS = (CORE / "components", Path(__file__).parents[1] / "custom_components")
CONFIGURED = ("energy", "history", "logbook")
"""What `devtools.configuration` adds to the integrations that always load."""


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
    """Print the file."""
    domains = {*DEFAULT_INTEGRATIONS, *CONFIGURED, *sys.argv[1:]}
    print(f"--constraint {(CORE / 'package_constraints.txt').as_uri()}")
    print(*sorted(requirements(domains)), sep="\n")


if __name__ == "__main__":
    main()
