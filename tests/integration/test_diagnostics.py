"""Diagnostics tell what a bug report needs, keep secrets, and can be replayed."""

import json

from homeassistant.helpers import device_registry as dr, issue_registry as ir
import pytest

from custom_components.modbus_meters.const import DOMAIN
from simulator import replay
from simulator.families.abb import Abb
from simulator.families.eastron import Eastron
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Em24, Em24Ethernet, Em100, Em500, Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.faults import Fault
from simulator.load import IDLE

REDACTED = "**REDACTED**"


def meters_in(text):
    return json.loads(text)["data"]["meters"]


def words(report):
    """Return every value that the file holds of each address."""
    found = {}
    for read in report["registers"]["reads"]:
        for at, value in enumerate(
            read.get("data", "").split(), int(read["address"], 16)
        ):
            found.setdefault(at, set()).add(value)
    return found


async def test_what_a_report_holds(rig, download):
    meter = Hager(load=IDLE)
    meter.add_energy(5_000_000)
    await rig.start(meter, options={"scan_interval": 10})
    meter.lifetime.clear()
    await rig.run(35)

    data = json.loads(await download())["data"]

    assert data["hub"]["state"] == "loaded"
    assert data["hub"]["options"]["scan_interval"] == 10
    assert data["hub"]["settings"]["baudrate"] == 9600
    (report,) = data["meters"]
    assert report["identity"]["model"] == "ECR380D"
    assert report["features"] == rig.subentry().data["features"]
    assert (report["health"], report["error"]) == ("answering", None)
    assert report["link"]["exchanges"]["answered"] > 5
    assert report["link"]["answer_time"] == pytest.approx(0.04, abs=0.005)
    assert report["plans"]["live"][0]["address"] == "0xB000"
    assert "voltage_l1" in report["plans"]["live"][0]["fields"]
    assert report["values"]["voltage_l1"] == 230.1
    assert words(report)[0xB000] == {f"{23010:04x}"}
    assert report["counters"]["trusted"]["energy_import"]["value"] == 5000
    held = report["counters"]["held_back"]["energy_import"]
    assert (held["oddity"], held["reading"]) == ("fall", 0)


# The private addresses are taken from the makers' documents.
@pytest.mark.parametrize(
    ("build", "private"),
    [
        (lambda: Gavazzi(346), [0x1000, *range(0x5000, 0x5007)]),
        (Hager, [*range(0x1052, 0x1062), *range(0x1064, 0x1074)]),
        (
            lambda: Socomec("E17"),
            [
                *range(0xC358, 0xC35D),
                *range(0x7200, 0x7206),
                0x7208,
                0x7209,
                *range(0x7601, 0x761A),
            ],
        ),
        (
            Neris,
            [*range(4, 8), *range(9, 13), *range(0x90, 0x94), *range(0xB5, 0xB9)],
        ),
        (Eredes, [0x0002]),
        (Eastron, range(0xFC00, 0xFC02)),
        (Abb, range(0x8900, 0x8902)),
        (Em24, range(0x1300, 0x1307)),
    ],
    ids=["gavazzi", "hager", "socomec", "neris", "eredes", "eastron", "abb", "em24"],
)
async def test_nothing_private_is_left(hass, rig, download, build, private):
    meter = build()
    facts = ["ip_address", "gateway_address", "time_server", "customer_id"]
    await rig.start(meter, enable=facts, settle=15)
    serial = rig.device().serial_number
    hass.config_entries.async_update_subentry(rig.entry, rig.subentry(), title=serial)
    await rig.run(15)

    text = await download()

    (report,) = meters_in(text)
    assert report["registers"]["complete"]
    for secret in (serial, serial.encode().hex(), rig.port.path, rig.entry.title):
        assert secret.lower() not in text.replace(" ", "").lower()
    recorded = words(report)
    hidden = [value for at in private for value in recorded.get(at, ())]
    assert set("".join(hidden)) == {"x"}
    for key in rig.entities().keys() & facts:
        assert report["values"][key] == REDACTED
    assert not meter.writes
    assert not rig.line.violations


async def test_link_quality_shows_which_meter_loses_replies(rig):
    await rig.start(Hager(), Gavazzi(unit_id=2), enable=["link_quality"], settle=10)
    assert rig.entities()["link_quality"].entity_category == "diagnostic"
    for _ in range(6):
        rig.line.inject(Fault.REPLY_LOST, unit=2)
        await rig.run(10)
    assert rig.value("link_quality") == 100
    assert 50 < rig.value("link_quality", 1) < 95


async def test_a_gateway_that_is_gone_is_not_named(rig, download):
    await rig.start(Hager(), tcp={}, settle=10)
    await rig.port.stop()
    await rig.run(10)
    text = await download()
    assert "127.0.0.1" not in text
    assert meters_in(text)[0]["error"] == "cannot_connect"


async def test_a_silent_meter_is_described_from_memory(rig, download):
    meter = Hager()
    await rig.start(meter, settle=10)
    meter.power_off()
    await rig.run(30)
    (report,) = meters_in(await download())
    assert (report["health"], report["error"]) == ("unreachable", "no_reply")
    assert report["link"]["exchanges"]["timed_out"] > 0
    assert not report["registers"]["complete"]
    assert words(report)[0xB000] == {f"{23010:04x}"}


async def test_a_meter_that_has_just_fallen_silent(rig, download):
    meter = Hager()
    await rig.start(meter, settle=11)
    meter.power_off()
    (report,) = meters_in(await download())
    assert (report["health"], report["registers"]["complete"]) == ("answering", False)


async def test_a_repair_does_not_give_the_serial_number_away(hass, rig, download):
    await rig.start(Hager(), settle=10)
    rig.line.meters.clear()
    await rig.run(15)
    rig.line.meters.append(Hager(serial="3419340099"))
    await rig.run(60)
    assert any(domain == DOMAIN for domain, _ in ir.async_get(hass).issues)
    text = await download()
    assert meters_in(text)[0]["health"] == "replaced"
    assert "3419340099" not in text
    assert "3419340021" not in text


async def test_one_device_and_a_hub_that_is_not_running(hass, rig, download):
    await rig.start(Gavazzi(), Hager(unit_id=2), settle=5)
    hub = dr.async_get(hass).async_get(rig.device().via_device_id)
    assert [m["unit_id"] for m in meters_in(await download(rig.device(1)))] == [2]
    assert [m["unit_id"] for m in meters_in(await download(hub))] == [1, 2]

    await rig.unload()
    first, _ = meters_in(await download())
    assert first.keys() == {"unit_id", "identity", "features"}
    assert first["identity"]["serial_number"] == REDACTED


def states(rig, meter):
    return {
        key: rig.state(key, meter)
        for key, entity in rig.entities(meter).items()
        if not entity.disabled and entity.domain in ("sensor", "select")
        if "history" not in key and "quarter" not in key
    }


@pytest.mark.parametrize(
    "builds",
    [
        [Gavazzi, lambda: Gavazzi(332, serial="1W", unit_id=2, read_limit=20)],
        [Hager, lambda: Hager("ECR180T", serial="2", unit_id=2)],
        [Socomec, lambda: Socomec("E03", serial="3", unit_id=2)],
        [lambda: Neris(read_limit=48)],
        [lambda: Eredes(pinned_tariff=3)],
        [
            lambda: Eredes(
                "Janz", phases=1, edition=2017, denied=[0x7F], pinned_tariff=1
            )
        ],
        [Eastron, lambda: Eastron("SDM72D-M-v2", serial="22", unit_id=2)],
        [Abb, lambda: Abb("B21", serial="22", steel=True, unit_id=2)],
        [Em500, lambda: Em100(unit_id=2), lambda: Em24(serial=None, unit_id=3)],
        [lambda: Eastron("SDM120"), lambda: Eastron("SDM72D-M-v1", unit_id=2)],
        [Em24Ethernet, lambda: Em24(72, unit_id=2), lambda: Abb("A44", unit_id=3)],
    ],
    ids=[
        *("gavazzi", "hager", "socomec", "neris", "eredes", "eredes partly denied"),
        *("eastron", "abb", "other gavazzis", "other eastrons", "em24 and a44"),
    ],
)
async def test_a_replayed_file_gives_the_same(hass, rig, download, tmp_path, builds):
    meters = [build() for build in builds]
    for meter in meters:
        meter.add_energy(1_234_567)
        # The load is measured but no longer counted, so that the values stand still.
        meter.measure = lambda sample, seconds: None
    await rig.start(*meters)
    indexes = range(len(meters))
    before = [(rig.subentry(i).data["features"], states(rig, i)) for i in indexes]
    assert before[0][1]["energy_import"].startswith("1234.5")
    (tmp_path / "report.json").write_text(await download())
    await hass.config_entries.async_remove(rig.entry.entry_id)

    await rig.start(*replay.load(tmp_path / "report.json"), baudrate=38400)

    assert [
        (rig.subentry(i).data["features"], states(rig, i)) for i in indexes
    ] == before


async def test_a_replayed_meter_can_be_named_again(hass, rig, download, tmp_path):
    await rig.start(Eastron("SDM230", load=IDLE), settle=10)
    (tmp_path / "report.json").write_text(await download())
    await hass.config_entries.async_remove(rig.entry.entry_id)

    await rig.add_hub(*replay.load(tmp_path / "report.json"))
    question = await rig.add_meter(1)
    await rig.continue_meter_flow(question["flow_id"], {"model": "SDM230"})
    await rig.run(10)
    assert rig.value("voltage") == 230.1


async def test_a_denial_is_replayed(hass, rig, download, tmp_path):
    meter = Eredes()
    await rig.start(meter, settle=15)
    meter.deny_all = True
    await rig.run(30)
    (tmp_path / "report.json").write_text(await download())

    await rig.add_hub(*replay.load(tmp_path / "report.json"))
    assert (await rig.add_meter(1))["errors"] == {"base": "access_denied"}
