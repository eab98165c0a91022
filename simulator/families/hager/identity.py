"""Who the meter says it is, in registers and through function 0x2B."""

from dataclasses import dataclass
from datetime import date

from simulator.meter import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    RefusalError,
)
from simulator.words import text_words

type Version = tuple[int, int, int]

READ_DEVICE_ID = 0x0E
ONE_OBJECT = 4
LAST_OBJECT = {1: 0x02, 2: 0x7F, 3: 0xFF}
"""Where the basic, regular and extended streams end."""
CONFORMITY = 0x83


@dataclass(slots=True)
class Identity:
    """The texts and versions that were stored at the factory."""

    reference: str
    product_name: str
    model_name: str
    serial: str
    firmware: Version
    hardware: Version = (1, 4, 0)
    vendor: str = "Hager"
    url: str = "http://www.hager.com"
    application: str = "APL"
    site: str = "IT01"
    made: date = date(2019, 8, 21)

    def words(self) -> list[int]:
        """Return the table at 0x1000."""
        return [
            *text_words(self.vendor, 16),
            *text_words(self.reference, 16),
            *_version_words(self.firmware),
            *text_words(self.url, 16),
            *text_words(self.product_name, 16),
            *text_words(self.model_name, 16),
            *text_words(self.application, 16),
            *_version_words(self.hardware),
            *text_words(self.serial, 16),
            *text_words(self.site, 2),
            self.made.timetuple().tm_yday,
            self.made.year,
        ]

    def respond(self, request: bytes) -> bytes:
        """Answer Read Device Identification. All objects fit in one reply."""
        if len(request) != 4:
            raise RefusalError(ILLEGAL_VALUE)
        _, interface, access, first = request
        if interface != READ_DEVICE_ID:
            raise RefusalError(ILLEGAL_FUNCTION)
        objects = self._objects()
        if access == ONE_OBJECT:
            if first not in objects:
                raise RefusalError(ILLEGAL_ADDRESS)
            chosen = [first]
        elif access in LAST_OBJECT:
            chosen = [number for number in objects if number <= LAST_OBJECT[access]]
            if first in chosen:
                chosen = chosen[chosen.index(first) :]
        else:
            raise RefusalError(ILLEGAL_VALUE)
        reply = request[:3] + bytes([CONFORMITY, 0, 0, len(chosen)])
        for number in chosen:
            text = objects[number].encode()
            reply += bytes([number, len(text)]) + text
        return reply

    def _objects(self) -> dict[int, str]:
        return {
            0x00: self.vendor,
            0x01: self.reference,
            0x02: ".".join(map(str, self.firmware)),
            0x03: self.url,
            0x04: self.product_name,
            0x05: self.model_name,
            0x06: self.application,
            0x80: self.serial,
            0x81: f"{self.made:%j/%Y}",
            0x82: ".".join(map(str, self.hardware)),
        }


def _version_words(version: Version) -> list[int]:
    major, minor, patch = version
    return [major << 8 | minor, patch << 8]
