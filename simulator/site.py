"""A whole installation: meters with a past, their lines, and ports to reach them."""

from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from random import Random
import re
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from .counters import Flow
from .families import abb, eastron, eredes, gavazzi, hager, lookalikes, neris, socomec
from .line import Line
from .load import DAY, HouseholdLoad, Load
from .meter import Meter
from .ports import PtyPort, TcpPort

MAIN_LINE = "rs485"
TIME_ZONE = ZoneInfo("Europe/Lisbon")
SOLAR_PEAK = 1100.0
GAVAZZI_SERIES: dict[int, type[gavazzi.Series]] = {
    code: series
    for series in (
        gavazzi.Em24,
        gavazzi.Em24Ethernet,
        gavazzi.Em100,
        gavazzi.Em500,
        gavazzi.Series27,
    )
    for code in series.names
}


@dataclass(frozen=True, slots=True)
class Family:
    """How to build a family's meters."""

    build: Callable[..., Meter]
    models: Mapping[str, str | int]
    """The constructor's `model` by the name on the meter's front."""
    serial: str
    """A serial number with a place for the address."""
    zone_options: Callable[[ZoneInfo], dict[str, Any]] = lambda _: {}


def _as_named(models: Mapping[str, object]) -> dict[str, str | int]:
    return {name: name for name in models}


def _gavazzi(model: int = 341, **options: Any) -> Meter:
    if model not in GAVAZZI_SERIES:
        return gavazzi.Gavazzi(model, **options)
    options.pop("time_zone", None)
    return GAVAZZI_SERIES[model](model, **options)


def _look_alike(model: str, **options: Any) -> Meter:
    return lookalikes.LOOK_ALIKES[model](model, **options)


FAMILIES = {
    "gavazzi": Family(
        _gavazzi,
        # Where a name has several codes: the present one, for 230 V.
        {gavazzi.MODELS[code].name: code for code in (332, 335, 341, 345, 346, 355)}
        | {
            GAVAZZI_SERIES[code].names[code]: code
            for code in (71, 1648, 103, 104, 120, 1744, 1760, 338)
        },
        "241{:03}W",
        lambda zone: {"time_zone": zone},
    ),
    "hager": Family(hager.Hager, _as_named(hager.MODELS), "3419340{:03}"),
    "socomec": Family(
        socomec.Socomec,
        _as_named(socomec.MODELS),
        "194203010{:03}",
        lambda zone: {"time_zone": zone},
    ),
    "neris": Family(
        neris.Neris,
        {name: code for code, name in neris.MODELS.items()},
        "2104051{:03}",
        lambda zone: {"zone": zone},
    ),
    "eredes": Family(
        eredes.Eredes,
        _as_named(eredes.MODELS),
        "2100123{:03}",
        lambda zone: {"time_zone": zone.key},
    ),
    "eastron": Family(eastron.Eastron, _as_named(eastron.MODELS), "21034{:03}"),
    "abb": Family(abb.Abb, _as_named(abb.MODELS), "1234{:03}"),
    "other": Family(_look_alike, _as_named(lookalikes.LOOK_ALIKES), "20451{:03}"),
}

REGISTER_MAPS = (
    "gavazzi:EM340",
    "gavazzi:EM24",
    "gavazzi:EM24-E1",
    "gavazzi:EM112",
    "gavazzi:EM540",
    "hager:ECR380D",
    "socomec:E23",
    "neris:MDVH5381-M",
    "eredes:Kaifa",
    "eastron:SDM120",
    "eastron:SDM230",
    "eastron:SDM630",
    "eastron:SDM72D-M-v1",
    "eastron:SDM72D-M-v2",
    "abb:B21",
    "abb:A43",
)
"""A model of each supported map. The quirk matrix and the benchmarks take them all."""


def new_meter(name: str, number: int = 1, **options: Any) -> Meter:
    """Return a `family:model` that has counted nothing. Its serial has the number."""
    family, model = name.split(":")
    kind = FAMILIES[family]
    return kind.build(kind.models[model], serial=kind.serial.format(number), **options)


@dataclass(frozen=True, slots=True)
class MeterSpec:
    """A meter to install."""

    family: str
    model: str
    unit_id: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `family:model@unit`, in any case."""
        if not (match := re.fullmatch(r"([^:]+):([^@]+)@([0-9]+)", text.strip())):
            raise ValueError(
                f"{text!r} is not family:model@unit, as hager:ECR380D@2 is"
            )
        family, model, unit_id = match[1].lower(), match[2], int(match[3])
        if family not in FAMILIES:
            raise ValueError(f"no family {family!r}; there are {', '.join(FAMILIES)}")
        names = {name.lower(): name for name in FAMILIES[family].models}
        if model.lower() not in names:
            known = ", ".join(names.values())
            raise ValueError(f"no {family} model {model!r}; there are {known}")
        if not 1 <= unit_id <= 247:
            raise ValueError(f"the address must be from 1 to 247, not {unit_id}")
        return cls(family, names[model.lower()], unit_id)


DEFAULT_METERS = (
    MeterSpec("gavazzi", "EM340", 1),
    MeterSpec("hager", "ECR380D", 2),
    MeterSpec("socomec", "E23", 3),
    MeterSpec("neris", "MDVH5381-M", 4),
    MeterSpec("eredes", "Kaifa", 1),
)


class Site:
    """Meters on one line, but for each E-REDES meter, which needs a line of its own.

    `line_settings` are those of the main line, which a lone meter always gets.
    `loads` says what some meters measure; the others get a household of their own.
    """

    def __init__(
        self,
        specs: Sequence[MeterSpec] = DEFAULT_METERS,
        *,
        loads: Mapping[MeterSpec, Load] | None = None,
        history_days: float = 0,
        fault_rate: float = 0,
        seed: int = 0,
        time_zone: ZoneInfo = TIME_ZONE,
        **line_settings: Any,
    ) -> None:
        self.lines: dict[str, Line] = {}
        self.specs: dict[Meter, MeterSpec] = {}
        for spec in specs:
            load = loads.get(spec) if loads else None
            meter = _install(spec, load, history_days, seed, time_zone)
            name, settings = MAIN_LINE, line_settings
            if isinstance(meter, eredes.Eredes) and len(specs) > 1:
                name, settings = f"han{spec.unit_id}", {"stopbits": meter.stopbits}
            line = self.lines.setdefault(name, Line([], **settings))
            if any(other.unit_id == spec.unit_id for other in line.meters):
                raise ValueError(f"two meters have the address {spec.unit_id}")
            line.meters.append(meter)
            line.set_fault_rate(fault_rate, seed)
            self.specs[meter] = spec

    @asynccontextmanager
    async def serve(
        self,
        *,
        folder: Path | None = None,
        tcp_port: int | None = None,
        transparent: bool = False,
    ) -> AsyncIterator[list[dict[str, Any]]]:
        """Open a pty for each line, or TCP for the main one; yield how to connect."""
        if tcp_port is not None and MAIN_LINE not in self.lines:
            raise ValueError("only one E-REDES meter can be behind the gateway")
        async with AsyncExitStack() as stack:
            if folder is None:
                folder = Path(stack.enter_context(TemporaryDirectory(prefix="meters-")))
            endpoints = []
            for name, line in self.lines.items():
                address: dict[str, Any]
                if name == MAIN_LINE and tcp_port is not None:
                    framing: Literal["tcp", "rtu", "ascii"]
                    framing = line.framing if transparent else "tcp"
                    tcp = TcpPort(line, framing, tcp_port)
                    await stack.enter_async_context(tcp)
                    address = {"host": tcp.host, "port": tcp.port, "framing": framing}
                else:
                    pty = PtyPort(line, folder / name)
                    await stack.enter_async_context(pty)
                    address = {"device": pty.path, "framing": line.framing}
                endpoints.append({"name": name, **address, **self._describe(line)})
            yield endpoints

    def _describe(self, line: Line) -> dict[str, Any]:
        return {
            "baudrate": line.baudrate,
            "bytesize": line.bytesize,
            "parity": line.parity,
            "stopbits": line.stopbits,
            "meters": [asdict(self.specs[meter]) for meter in line.meters],
        }


def _install(
    spec: MeterSpec, load: Load | None, history_days: float, seed: int, zone: ZoneInfo
) -> Meter:
    """Build a meter that has been counting for some years."""
    family = FAMILIES[spec.family]
    random = Random(f"{seed} {spec}")
    # The grid operator's meter sees the whole house; the others, a part of it.
    at_grid = spec.family == "eredes"
    household = HouseholdLoad(
        seed=random.randrange(1000),
        scale=1.0 if at_grid else random.uniform(0.1, 0.25),
        solar_peak=SOLAR_PEAK if at_grid else 0.0,
    )
    meter = new_meter(
        f"{spec.family}:{spec.model}",
        spec.unit_id,
        unit_id=spec.unit_id,
        load=load or household,
        **family.zone_options(zone),
    )
    imported = household.scale * random.uniform(15e6, 30e6)
    for flow, share in (
        (Flow.IMPORT, 1.0),
        (Flow.EXPORT, 0.3 if at_grid else 0.0),
        (Flow.Q1, 0.15),
        (Flow.Q4, 0.02),
        (Flow.APPARENT_IMPORT, 1.03),
    ):
        meter.add_energy(share * imported, flow)
    meter.reset_from_keypad()
    if isinstance(meter, neris.Neris):
        meter.this_month.clear()
    meter.run_history(history_days * DAY)
    return meter
