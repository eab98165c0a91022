"""Writes each family's entity table into its page in docs/meters, from the code."""

import argparse
import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC
from importlib import import_module
import json
import re
import sys
from typing import override

from homeassistant.helpers.entity import EntityDescription

from custom_components.modbus_meters import PLATFORMS
from custom_components.modbus_meters.bus.errors import NoReplyError
from custom_components.modbus_meters.bus.link import Request
from custom_components.modbus_meters.bus.pymodbus_link import PymodbusLink
from custom_components.modbus_meters.bus.scheduler import Pacing, Priority, Scheduler
from custom_components.modbus_meters.bus.settings import LineFormat, SerialSettings
from custom_components.modbus_meters.meters.detection import detect
from custom_components.modbus_meters.meters.meter import Meter
from custom_components.modbus_meters.meters.registry import FAMILIES
from simulator.families.abb import Abb
from simulator.families.eastron import Eastron
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Em24, Em24Ethernet, Em100, Em500, Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.meter import Meter as SimulatedMeter

from . import INTEGRATION, ROOT

TRANSLATIONS = INTEGRATION / "translations/en.json"
TABLE = re.compile(
    r"(?<=<!-- entities: start -->\n).*?(?=<!-- entities: end -->)", re.DOTALL
)


def variants() -> dict[str, dict[str, SimulatedMeter]]:
    """Return, for each page, a simulated meter of each kind with its own entities.

    A page's name begins with its family's.
    """
    gavazzi = {"EM330": 332, "EM340": 341, "EM341": 346, "ET330": 335, "ET340": 345}
    hager = {
        "40 A": "ECR140D",
        "1P": "ECR180D",
        "3P": "ECR380D",
        "3P CT": "ECR300C",
        "triple": "ECR180T",
        "triple CT": "ECR300T",
    }
    eastron = {
        **{f"SDM{n}": f"SDM{n}" for n in (120, 220, 230, 630)},
        **{f"SDM72D-M v{n}": f"SDM72D-M-v{n}" for n in (1, 2)},
    }
    return {
        "abb": {model: Abb(model) for model in ("B21", "B23", "A43")},
        "eastron": {name: Eastron(model) for name, model in eastron.items()},
        "eredes": {
            f"{phases}P {edition}": Eredes(phases=phases, edition=edition)
            for phases in (1, 3)
            for edition in (2017, 2020)
        },
        "gavazzi": {name: Gavazzi(code) for name, code in gavazzi.items()},
        "gavazzi-others": {
            "EM24": Em24(),
            "EM24 Ethernet": Em24Ethernet(),
            "EM111": Em100(103),
            "EM112": Em100(104),
            "ET112": Em100(120),
            "EM530/540": Em500(),
        },
        "hager": {name: Hager(model) for name, model in hager.items()},
        "neris": {
            "basic": Neris(0x0001, has_clock=False, transformers=False),
            "clock and CT": Neris(),
        },
        "socomec": {model: Socomec(model) for model in ("E03", "E17", "E23", "E43")},
    }


class _DirectScheduler(Scheduler):
    """Hands each request straight to a simulated meter, without a line's delays."""

    def __init__(self, meter: SimulatedMeter) -> None:
        unopened = SerialSettings(device="", line=LineFormat(baudrate=9600))
        super().__init__(PymodbusLink(unopened))
        self._meter = meter

    @override
    async def exchange(
        self, request: Request, pacing: Pacing, priority: Priority
    ) -> bytes:
        if (reply := self._meter.handle(request.pdu)) is None:
            raise NoReplyError
        return reply


async def detected(page: str, simulated: SimulatedMeter, model: str = "") -> Meter:
    """Return what the integration makes of a simulated meter, named if need be."""
    kind = FAMILIES[page.partition("-")[0]]
    profile = await detect(_DirectScheduler(simulated), simulated.unit_id, [kind])
    if profile.identity.needs_model:
        profile = profile.named(model)
    return kind(profile, UTC)


def descriptions(meter: Meter) -> Iterator[tuple[str, EntityDescription]]:
    """Yield the platform and description of each of a meter's entities."""
    for platform in PLATFORMS:
        module = import_module(f"custom_components.modbus_meters.{platform}")
        for _, description in module.describe(meter):
            yield platform.value, description


@dataclass
class _Row:
    """All the entities of one quantity, whatever their tariff or phase."""

    kind: str
    name: str
    unit: str
    # Dictionaries keep the order of first appearance.
    scopes: dict[str, bool] = field(default_factory=dict)
    models: dict[str, None] = field(default_factory=dict)


def table(meters: dict[str, Meter]) -> str:
    """Return the Markdown table of some variants of a family."""
    names = json.loads(TRANSLATIONS.read_text())["entity"]
    rows: dict[tuple[str, str], _Row] = {}
    for model, meter in meters.items():
        for platform, description in descriptions(meter):
            match = re.fullmatch(r"(.+?)((?:_[tl]?\d)*)", description.key)
            assert match
            name = names[platform][description.translation_key]["name"]
            category = description.entity_category
            row = rows.setdefault(
                (match[1], platform),
                _Row(
                    platform.replace("_", " ") + (f", {category}" if category else ""),
                    name.replace("{scope}", "").strip(),
                    getattr(description, "native_unit_of_measurement", None) or "",
                ),
            )
            enabled = description.entity_registry_enabled_default
            row.scopes[match[2]] = row.scopes.get(match[2], False) or enabled
            row.models[model] = None
    lines = [
        "`_t` is a tariff and `_l` a phase; a model has those that it measures.",
        "Keys that are not in **bold** are disabled until you enable them.",
        "",
        "| Name | Keys | Type | Unit | Models |",
        "|---|---|---|---|---|",
    ]
    for (key, _), row in sorted(rows.items()):
        models = "all" if len(row.models) == len(meters) else ", ".join(row.models)
        keys = ", ".join(_keys(key, row.scopes))
        lines.append(f"| {row.name} | {keys} | {row.kind} | {row.unit} | {models} |")
    lines += ["", "Every meter also has the diagnostic sensor `link_quality`."]
    if any(meter.history for meter in meters.values()):
        lines.append(
            "The entities of the import are listed in [History](../history.md)."
        )
    return "\n".join(lines) + "\n"


def _keys(key: str, scopes: dict[str, bool]) -> Iterable[str]:
    """Fold numbered keys into ranges, and name the stem only once."""
    runs: defaultdict[tuple[str, bool], list[str]] = defaultdict(list)
    for scope, enabled in sorted(scopes.items()):
        runs[scope[:-1] if scope.count("_") == 1 else scope, enabled].append(scope)
    for index, ((_, enabled), run) in enumerate(runs.items()):
        last = f"…{run[-1][-1]}" if len(run) > 1 else ""
        text = f"`{'' if index else key}{run[0]}{last}`"
        yield f"**{text}**" if enabled else text


async def main() -> int:
    """Rewrite the pages, or only say which are out of date."""
    parser = argparse.ArgumentParser(prog="scripts/entity-tables", description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail instead of writing")
    check = parser.parse_args().check
    stale = []
    for name, simulated in variants().items():
        meters = {n: await detected(name, sim, n) for n, sim in simulated.items()}
        page = ROOT / "docs/meters" / f"{name}.md"
        before, after = TABLE.split(old := page.read_text())
        if (new := before + table(meters) + after) != old:
            stale.append(page.name)
            if not check:
                page.write_text(new)
    if check and stale:
        print(f"Out of date: {', '.join(stale)}. Run scripts/entity-tables.")
    return int(check and bool(stale))


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
