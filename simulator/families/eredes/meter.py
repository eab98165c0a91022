"""How an E-REDES meter answers."""

import struct
from typing import override

from simulator.meter import (
    DEVICE_FAILURE,
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    RefusalError,
)

from .profile import MOST_DATA, READ_FROM, READ_LAST
from .registers import LAST_ADDRESS, REGISTERS
from .state import EredesState

READ, WRITE = 0x04, 0x06
ACCESS_DENIED = 0x81
ADDRESS_REGISTER = 0x0007
PROFILE_REGISTER = 0x0080
READ_ALONE = frozenset({0x0008, 0x0009})


class Eredes(EredesState):
    """A meter of one of `MODELS`, or of a maker's code that is not among them."""

    _silent_until = 0.0

    @override
    def respond(self, request: bytes) -> bytes | None:
        if self.now < self._silent_until:
            self._silent_until = self.now + self.silence_after_error
            return None
        try:
            return self._answer(request)
        except RefusalError:
            self._silent_until = self.now + self.silence_after_error
            raise

    @override
    def size_of(self, address: int) -> int:
        return len(self.overrides.get(address) or REGISTERS[address].read(self))

    def _answer(self, request: bytes) -> bytes:
        function = request[0]
        if function in (READ_LAST, READ_FROM):
            self._check_access(PROFILE_REGISTER)
            return self.profile.respond(request)
        if function not in (READ, WRITE):
            raise RefusalError(ILLEGAL_FUNCTION)
        if len(request) != 5:
            raise RefusalError(ILLEGAL_VALUE)
        address, operand = struct.unpack_from(">HH", request, 1)
        if function == READ:
            data = self._read(range(address, address + operand))
            return bytes([READ, len(data)]) + data
        if address != ADDRESS_REGISTER:
            raise RefusalError(ILLEGAL_ADDRESS)
        self._check_access(address)
        if not 1 <= operand <= 247:
            raise RefusalError(ILLEGAL_VALUE)
        self.unit_id = operand
        return request

    def _read(self, addresses: range) -> bytes:
        if not 1 <= len(addresses) <= 125:
            raise RefusalError(ILLEGAL_VALUE)
        if addresses.start == 0:
            raise RefusalError(ILLEGAL_ADDRESS)
        self._check_access(*addresses)
        if addresses[-1] > LAST_ADDRESS[self.edition] or (
            len(addresses) > 1 and not READ_ALONE.isdisjoint(addresses)
        ):
            raise RefusalError(ILLEGAL_ADDRESS)
        data = b"".join(map(self._value, addresses))
        data += bytes(len(data) % 2)
        if len(data) > MOST_DATA:
            raise RefusalError(ILLEGAL_VALUE)
        return data

    def _value(self, address: int) -> bytes:
        if address in self.overrides:
            return self.overrides[address]
        register = REGISTERS[address]
        value = register.read(self)
        if self.phase_count == 3 or not register.three_phase:
            return value
        if self.absent == "zeros":
            return bytes(len(value))
        raise RefusalError(
            DEVICE_FAILURE if self.absent == "exception4" else ILLEGAL_ADDRESS
        )

    def _check_access(self, *addresses: int) -> None:
        if not all(map(self.allows, addresses)):
            raise RefusalError(ACCESS_DENIED)
