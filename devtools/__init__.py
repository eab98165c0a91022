"""What the scripts and the end-to-end tests share."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DOMAIN = "modbus_meters"
INTEGRATION = ROOT / "custom_components" / DOMAIN


class DevError(Exception):
    """A failure whose message says all that the user needs."""
