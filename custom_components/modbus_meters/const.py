"""Names that stored entries, flows and actions depend on."""

from typing import Final

DOMAIN: Final = "modbus_meters"
SUBENTRY_METER: Final = "meter"

AUTO: Final = "auto"
TYPE_NETWORK: Final = "network"
TYPE_SERIAL: Final = "serial"

CONF_BAUDRATE: Final = "baudrate"
CONF_BYTESIZE: Final = "bytesize"
CONF_ECHO: Final = "echo"
CONF_ENERGY_INTERVAL: Final = "energy_interval"
CONF_FAMILY: Final = "family"
CONF_FEATURES: Final = "features"
CONF_FRAMING: Final = "framing"
CONF_IDENTITY: Final = "identity"
CONF_LISTEN_ONLY: Final = "listen_only"
CONF_PARITY: Final = "parity"
CONF_RECORD_EVERY_CHANGE: Final = "record_every_change"
CONF_SHARED_CONNECTION: Final = "shared_connection"
CONF_STOPBITS: Final = "stopbits"
CONF_UNIT_ID: Final = "unit_id"

DEFAULT_PORT: Final = 502
DEFAULT_SCAN_INTERVAL: Final = 5
DEFAULT_ENERGY_INTERVAL: Final = 30
SLOW_INTERVAL: Final = 600

LOWEST_UNIT_ID: Final = 1
HIGHEST_UNIT_ID: Final = 247
