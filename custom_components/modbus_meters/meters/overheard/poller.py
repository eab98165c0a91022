"""Takes one meter's values from what has been overheard, pace by pace."""

import asyncio
from collections.abc import AsyncIterator, Collection, Mapping
from dataclasses import dataclass, field, replace
import time
from typing import Protocol, override

from ...bus.errors import PortError
from ...bus.listening.census import Read
from ..counters import Trusted
from ..errors import MeterError
from ..fields import Field, Pace
from ..judging import Readings
from ..meter import Identity, Meter
from ..poller import Poller, PollListener
from ..registers import Registers
from ..verification import OtherMeterError
from .decoding import Decoder, Sample
from .description import OverheardMeter
from .earshot import Earshot
from .replies import Reply

FIRST_PATIENCE = 45.0
"""A tap believes a read only after it has come a few times."""


@dataclass(slots=True)
class Hearsay:
    """What is remembered of a meter across restarts, since it cannot be asked."""

    model: str = ""
    refs: list[str] = field(default_factory=list)
    """What its master polls, as that model."""
    serial_number: str | None = None
    """The last that passed by at its address."""


class HearsayListener(PollListener, Protocol):
    """Also hears when there is more to remember."""

    def hearsay_changed(self) -> None:
        """Handle a value or a serial number that was heard for the first time."""


class ListeningPoller(Poller):
    """A poller whose polls ask nothing. They publish the latest that was heard.

    Its reader stays empty and its registers refuse every request, so commands and
    repairs need no case of their own for it.
    """

    meter: OverheardMeter

    def __init__(
        self,
        whole: Meter,
        registers: Registers,
        trusted: dict[str, Trusted],
        listener: HearsayListener,
        earshot: Earshot,
        hearsay: Hearsay,
    ) -> None:
        if hearsay.model != (model := whole.profile.identity.model):
            hearsay.model, hearsay.refs = model, []
        meter = OverheardMeter(whole, hearsay.refs)
        super().__init__(meter, registers, trusted, listener)
        self.hearsay = hearsay
        self._announce = listener.hearsay_changed
        self._earshot = earshot
        self._decoder = Decoder(whole)
        self._now = asyncio.get_running_loop().time
        self._patient_until = self._now() + FIRST_PATIENCE
        self._totals = earshot.totals()
        """At the last poll that found a value."""
        self._judged: dict[Field, float] = {}
        """When each counter's last reading was heard. None is judged twice."""

    @property
    def identity(self) -> Identity:
        """Return the meter's identity, with the serial number that has passed by."""
        known, heard = self.meter.profile.identity, self.hearsay.serial_number or ""
        # Some meters cut the reply short.
        is_news = not (known.serial_number or "").startswith(heard)
        return replace(known, serial_number=heard) if is_news else known

    @property
    def replies(self) -> dict[Read, Reply]:
        """Return all that was heard from its address, however sure and old."""
        unit_id, earshot = self.registers.unit.unit_id, self._earshot
        both = [*earshot.one_offs[unit_id].items(), *earshot.replies[unit_id].items()]
        return dict(sorted(both, key=lambda item: item[1].at))

    @override
    def expect(self, paces: Collection[Pace]) -> None:
        """Leave it to each read's own rhythm when a value is overdue."""

    @override
    async def verify(self, registers: Registers | None = None) -> None:
        known, heard = self.meter.profile.identity, self.identity
        if not (heard.serial_number or "").startswith(known.serial_number or ""):
            raise OtherMeterError(heard)

    @override
    async def poll(self, paces: Collection[Pace]) -> None:
        try:
            await self._earshot.tap.open()
            self._note_serial_number()
            await self.verify()
            if samples := self._samples():
                self._totals, self._patient_until = self._earshot.totals(), 0
                self.presence.succeed()
                await self._publish(samples, paces)
            elif self._now() >= self._patient_until:
                raise self._earshot.trouble(self._totals)
        except (PortError, MeterError) as error:
            self._give_up(error)

    @override
    async def _reread(self, fields: Collection[Field]) -> Readings:
        return {}

    def _note_serial_number(self) -> None:
        serial = self._decoder.serial_number(self.replies)
        if serial and serial != self.hearsay.serial_number:
            self.hearsay.serial_number = serial
            self._announce()

    def _samples(self) -> dict[Field, Sample]:
        replies = self._earshot.replies[self.registers.unit.unit_id]
        samples = self._decoder.decode(replies.current(self._now()))
        refs = self.hearsay.refs
        if new := [f.quantity.ref for f in samples if f.quantity.ref not in refs]:
            refs += new
            self._announce()
        return samples

    async def _publish(
        self, samples: Mapping[Field, Sample], paces: Collection[Pace]
    ) -> None:
        self.values.withdraw([field for field in self.values if field not in samples])
        self.guard.forget(self.guard.suspects.keys() - samples.keys())
        due = {
            field: sample
            for pace in Pace
            for field in self._fields_of(pace)
            if (sample := samples.get(field)) and self._is_due(field, sample, paces)
        }
        counters = {f: sample.at for f, sample in due.items() if self.guard.guards(f)}
        self._judged |= counters
        now = self._now()

        async def readings() -> AsyncIterator[Readings]:
            yield {
                field: value if field.quantity.allows(value) else None
                for field, (value, _) in due.items()
            }

        await self._judge.follow(readings(), {f: now - t for f, t in counters.items()})
        if live := [s.at for f, s in due.items() if f.quantity.pace is Pace.LIVE]:
            self.live_read_at = time.time() - (now - max(live))
        if counters or Pace.ENERGY in paces:
            self._judge.conclude(self._wanted)
            self._listener.counters_judged()

    def _is_due(self, field: Field, sample: Sample, paces: Collection[Pace]) -> bool:
        """Keep to the hub's intervals, but let nothing wait to be shown at all."""
        return self._judged.get(field) != sample.at and (
            field.quantity.pace in paces
            or field not in self.values
            or field in self.guard.suspects
        )
