"""What the meter records with a date: events, ratio changes and monthly peaks."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, tzinfo
import struct

from .. import quantities as q
from ..codecs import U32, Source, combine, octets
from ..fields import LAST_UNSET_YEAR, PHASES, Field, Kind, LogEntry, Pace, Quantity
from ..registers import is_blank
from .models import TARIFFS

EVENTS = (
    "overvoltage",
    "undervoltage",
    "overcurrent",
    "overpower",
    *(f"overpower_t{tariff}" for tariff in TARIFFS),
    "power_cut",
    *(f"phase_lost_l{phase}" for phase in PHASES),
    "power_up",
    "clock_stopped",
    "program_error",
    "data_error",
)
PEAKS = 0x0400
PEAK_MONTHS = 15
PEAK_SERIES = tuple(
    (power.tariff(tariff), time.tariff(tariff))
    for power, time in (
        (q.POWER_IMPORT_PEAK, q.POWER_IMPORT_PEAK_TIME),
        (q.POWER_EXPORT_PEAK, q.POWER_EXPORT_PEAK_TIME),
    )
    for tariff in (None, 1, 2)
)

type Entries = tuple[LogEntry, ...]


def event_log(zone: tzinfo) -> Field:
    """Return the last twelve events. One record can mark several."""

    def entries(bits: int, stamp: int) -> Iterator[LogEntry]:
        for n, event in enumerate(EVENTS):
            if bits >> n & 1:
                yield LogEntry(event, _shown(stamp, zone))

    quantity = Quantity("event_log", Kind.LOG, pace=Pace.ENERGY, options=EVENTS)
    return Field(quantity, _records(0x0178, 12, ">HI", entries))


def ratio_log(zone: tzinfo) -> Field:
    """Return the last sixteen changes of the current transformer ratio."""

    def entries(stamp: int, secondary: int, primary: int) -> Iterator[LogEntry]:
        if primary and secondary:
            ratio = {"primary": primary, "secondary": secondary}
            yield LogEntry("changed", _shown(stamp, zone), ratio)

    quantity = q.diagnostic("ct_ratio_log", Kind.LOG).but(options=("changed",))
    return Field(quantity, _records(0x00B9, 16, ">IHH", entries))


def latest_peaks(zone: tzinfo) -> Iterator[Field]:
    """Yield the most recent month's peaks, and their times."""

    def known_time(stamp: int) -> datetime | None:
        shown = _shown(stamp, zone)
        return shown if shown.year > LAST_UNSET_YEAR else None

    for index, (power, time) in enumerate(PEAK_SERIES):
        at = PEAKS + 4 * (PEAK_MONTHS * index + PEAK_MONTHS - 1)
        yield Field(power, U32(at))
        yield Field(time, U32.whole(at + 2).map(known_time))


def monthly_peaks(zone: tzinfo) -> Field:
    """Return the peaks of all fifteen months, each under its sensor's key."""

    def series(index: int) -> Source[Entries]:
        def entries(power: int, stamp: int) -> Iterator[LogEntry]:
            if stamp not in (0, 0xFFFFFFFF):
                key = PEAK_SERIES[index][0].key
                yield LogEntry(key, _shown(stamp, zone), {"power": power})

        return _records(PEAKS + 4 * PEAK_MONTHS * index, PEAK_MONTHS, ">II", entries)

    return Field(
        Quantity("monthly_peaks", Kind.LOG),
        combine(lambda *parts: sum(parts, ()), *map(series, range(len(PEAK_SERIES)))),
    )


def _shown(stamp: int, zone: tzinfo) -> datetime:
    """Return the wall-clock time that a stamp counts; an unset one is in 1970."""
    return datetime.fromtimestamp(stamp % 0xFFFFFFFF, UTC).replace(tzinfo=zone)


def _records(
    start: int, count: int, layout: str, entries: Callable[..., Iterable[LogEntry]]
) -> Source[Entries]:
    """Return records that are spans of their own, since the read limit may be low."""
    size = struct.calcsize(layout)
    return combine(
        lambda *records: tuple(
            entry
            for data in records
            if not is_blank(data)
            for entry in entries(*struct.unpack(layout, data))
        ),
        *(octets(start + size // 2 * index, size) for index in range(count)),
    )
