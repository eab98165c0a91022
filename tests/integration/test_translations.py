"""The texts are complete in every language, and agree with the code."""

import ast
import json
from pathlib import Path
import re

from homeassistant.helpers import selector
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import load_yaml_dict
import pytest

from custom_components import modbus_meters
from custom_components.modbus_meters.const import DOMAIN

FOLDER = Path(modbus_meters.__file__).parent
ERROR_MAKERS = {"MeterError", "InvalidRequestError", "condition"}


def texts(language):
    return json.loads((FOLDER / f"translations/{language}.json").read_text())


def flattened(tree, path=()):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from flattened(value, (*path, key))
        else:
            yield (*path, key), value


def placeholders(language):
    return {
        path: sorted(set(re.findall(r"{(\w*)}", text)))
        for path, text in flattened(texts(language))
    }


def raised_errors():
    """Yield the reason and placeholders of each error that the source spells out."""
    for path in FOLDER.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            match node:
                case ast.Call(
                    ast.Name(name), [ast.Constant(str(reason)), *_], keywords
                ):
                    if name in ERROR_MAKERS:
                        yield reason, {keyword.arg for keyword in keywords}
                case ast.keyword("failure", ast.Constant(str(reason))):
                    yield reason, set()


@pytest.mark.parametrize("language", ["de", "fr", "it", "pt"])
def test_a_language_has_every_text_with_the_same_placeholders(language):
    assert placeholders(language) == placeholders("en")


@pytest.mark.parametrize("language", ["de", "en", "fr", "it", "pt"])
def test_texts_survive_the_frontends_formatter(language):
    for path, text in flattened(texts(language)):
        assert text == text.strip() != "", path
        # An apostrophe before a brace is a quote in ICU messages. hassfest allows
        # neither HTML nor URLs.
        assert not re.search(r"'{|}'|\[%|<\w|://", text), path


def test_every_error_has_a_message_whose_placeholders_it_fills():
    english = texts("en")
    messages = [
        english["config"]["error"],
        english["config_subentries"]["meter"]["error"],
        english["options"].get("error", {}),
        {key: value["message"] for key, value in english["exceptions"].items()},
    ]
    errors = list(raised_errors())
    assert len(errors) > 20
    for reason, given in errors:
        found = [table[reason] for table in messages if reason in table]
        assert found, reason
        # None stands for keywords that are unpacked from a dictionary.
        if None not in given:
            needed = [set(re.findall(r"{(\w+)}", text)) - {"meter"} for text in found]
            assert any(names <= given for names in needed), reason


def test_every_form_field_has_help_text():
    english = texts("en")
    flows = (
        english["config"],
        english["config_subentries"]["meter"],
        english["options"],
    )
    for step in (step for flow in flows for step in flow["step"].values()):
        assert step.get("data", {}).keys() == step.get("data_description", {}).keys()


async def test_actions_agree_with_their_forms_texts_and_icons(
    hass, enable_custom_integrations
):
    assert await async_setup_component(hass, DOMAIN, {})
    actions = hass.services.async_services_for_domain(DOMAIN)
    forms = load_yaml_dict(FOLDER / "services.yaml")
    english = texts("en")
    icons = json.loads((FOLDER / "icons.json").read_text())["services"]
    assert actions.keys() == forms.keys() == english["services"].keys() == icons.keys()
    for name, action in actions.items():
        fields = forms[name]["fields"]
        assert {str(marker) for marker in action.schema.schema} == fields.keys()
        assert english["services"][name]["fields"].keys() == fields.keys()
        for field in fields.values():
            selector.validate_selector(field["selector"])
            choice = field["selector"].get("select", {})
            if key := choice.get("translation_key"):
                assert (
                    set(choice["options"]) <= english["selector"][key]["options"].keys()
                )
