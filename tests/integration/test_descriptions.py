"""What every entity of every kind of meter has to get right."""

from collections import Counter
import json
from pathlib import Path

from homeassistant.components.number.const import DEVICE_CLASS_UNITS as NUMBER_UNITS
from homeassistant.components.sensor.const import (
    DEVICE_CLASS_STATE_CLASSES,
    DEVICE_CLASS_UNITS,
)
import pytest
import pytest_asyncio

from custom_components import modbus_meters
from devtools.entity_tables import descriptions, detected, variants

FOLDER = Path(modbus_meters.__file__).parent
TEXTS = json.loads((FOLDER / "translations/en.json").read_text())["entity"]
ICONS = json.loads((FOLDER / "icons.json").read_text())["entity"]
RELEASED_KEYS = Path(__file__).parent / "released/keys.json"
VARIANTS = [(family, name) for family, named in variants().items() for name in named]


@pytest.fixture(scope="module", params=VARIANTS, ids=" ".join)
def variant(request):
    return request.param


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def meter(variant):
    family, name = variant
    return await detected(family, variants()[family][name], name)


def options_of(description):
    return getattr(description, "options", None) or getattr(
        description, "event_types", None
    )


def test_names_states_and_icons_exist(meter):
    for platform, description in descriptions(meter):
        key = description.translation_key
        texts = TEXTS[platform][key]
        assert "{" not in texts["name"].format(
            **description.translation_placeholders or {}
        )
        states = texts.get("state_attributes", {}).get("event_type", texts)
        assert set(options_of(description) or ()) <= set(states.get("state", ())), key
        if description.device_class in (None, "enum"):
            assert key in ICONS[platform]


def test_units_and_state_classes_suit_the_device_class(meter):
    for platform, description in descriptions(meter):
        kind = description.device_class
        if platform == "number" and kind:
            assert description.native_unit_of_measurement in NUMBER_UNITS[kind]
        if platform != "sensor" or not kind:
            continue
        units = DEVICE_CLASS_UNITS.get(kind, {None})
        assert description.native_unit_of_measurement in units, description.key
        allowed = {None, *DEVICE_CLASS_STATE_CLASSES[kind]}
        assert description.state_class in allowed, description.key


def test_settings_are_configuration_and_start_disabled(meter):
    for platform, description in descriptions(meter):
        if description.key == "tariff_select":
            assert description.entity_category is None
        elif platform in ("number", "select", "switch"):
            assert description.entity_category == "config", description.key
            assert not description.entity_registry_enabled_default, description.key
        elif platform != "button":
            assert description.entity_category != "config", description.key


def test_no_two_entities_of_a_device_look_alike(meter):
    names = Counter(
        (
            platform,
            TEXTS[platform][description.translation_key]["name"].format(
                **description.translation_placeholders or {}
            ),
        )
        for platform, description in descriptions(meter)
    )
    assert max(names.values()) == (len(meter.channels) or 1)


def test_released_keys_and_states_are_kept(variant, meter):
    present = {
        f"{platform}.{description.key}": options_of(description) or []
        for platform, description in descriptions(meter)
    }
    family, name = variant
    released = json.loads(RELEASED_KEYS.read_text())[family][name]
    for entity in released.split():
        key, _, states = entity.partition("=")
        assert set(filter(None, states.split(","))) <= set(present[key]), key
