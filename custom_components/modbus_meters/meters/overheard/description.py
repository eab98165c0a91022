"""What is offered of a meter that can only be listened to."""

from collections.abc import Sequence
from typing import NoReturn, override

from .. import quantities as q
from ..codecs import Span
from ..errors import ListenOnlyError
from ..fields import PHASES, Field, Quantity
from ..meter import Identity, Meter
from ..registers import Registers


class OverheardMeter(Meter):
    """Has another's readings and none of its capabilities, which all need requests."""

    def __init__(self, whole: Meter, heard: list[str]) -> None:
        super().__init__(whole.profile, whole.zone)
        self.whole = whole
        self.heard = heard
        """The references of what the master has been heard to poll. It only grows."""
        self.pacing = whole.pacing
        self.rules = whole.rules
        self.serial_numbers = whole.serial_numbers
        self.readings = whole.readings
        self.channels = whole.channels
        self.max_power = whole.max_power
        self.max_power_field = whole.max_power_field

    @property
    @override
    def fields(self) -> Sequence[Field]:
        return [field for field in self.readings if field.quantity.ref in self.heard]

    @property
    @override
    def heartbeat(self) -> Span:
        return self.whole.heartbeat

    @override
    def is_everyday(self, quantity: Quantity) -> bool:
        """Add the counters of the phases, since some masters poll no total."""
        return self.whole.is_everyday(quantity) or any(
            quantity.key == total.phase(n).key
            for total in (q.ENERGY_IMPORT, q.ENERGY_EXPORT)
            for n in PHASES
        )

    @classmethod
    @override
    async def identify(cls, registers: Registers) -> NoReturn:
        raise ListenOnlyError

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> NoReturn:
        raise ListenOnlyError
