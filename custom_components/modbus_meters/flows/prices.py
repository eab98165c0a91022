"""The dialog in which a meter's prices are entered, corrected and removed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, override

from homeassistant.config_entries import SubentryFlowResult
from homeassistant.data_entry_flow import AbortFlow
from homeassistant.helpers import selector
from homeassistant.helpers.translation import async_get_translations
from homeassistant.util import dt as dt_util
import voluptuous as vol

from ..const import DOMAIN
from ..hub.hub import running_meters
from ..hub.markup import plain
from ..hub.prices.fields import (
    ENTITY,
    PRICE,
    TARIFF_PRICE,
    VALID_FROM,
    async_read_set,
    async_spell_set,
    spell_valid_from,
)
from ..hub.prices.sets import ALWAYS, PriceSet
from ..hub.runtime import MeterRuntime
from ..meters import quantities as q
from ..meters.errors import InvalidRequestError
from ..meters.meter import having
from ..statistics.prices.pricing import Pricing, pricing_of
from .adding import AddingFlow

CONF_PRICE_SET = "price_set"
CONF_REMOVE = "remove"
NEW = "new"
UNDATED = "undated"


class _Price(selector.NumberSelector):
    """A box whose value is checked later, so that an error can be translated."""

    @override
    def __call__(self, data: Any) -> Any:
        return data


class _Day(selector.DateSelector):
    """The same for a date."""

    @override
    def __call__(self, data: Any) -> Any:
        return data


class PricesFlow(AddingFlow):
    """The steps that follow when a meter's owner asks to edit its prices."""

    _edited: PriceSet | None = None

    async def _async_open_prices(self) -> SubentryFlowResult:
        """Leave the form of the meter's address, without asking the meter."""
        if title := self._typed_name:
            self.hass.config_entries.async_update_subentry(
                self._get_entry(), self._get_reconfigure_subentry(), title=title
            )
        if pricing_of(self._runtime).sets:
            return await self.async_step_price_sets()
        return await self.async_step_prices()

    async def async_step_price_sets(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask whether prices change from some day on, or a set is to be corrected."""
        sets = {
            spell_valid_from(prices.valid_from) or UNDATED: prices
            for prices in reversed(pricing_of(self._runtime).sets)
        }
        if user_input is not None:
            self._edited = sets.get(user_input[CONF_PRICE_SET])
            return await self.async_step_prices()
        choice = selector.SelectSelector(
            selector.SelectSelectorConfig(
                options=[NEW, *sets], translation_key=CONF_PRICE_SET
            )
        )
        return self.async_show_form(
            step_id="price_sets",
            data_schema=vol.Schema({vol.Required(CONF_PRICE_SET, default=NEW): choice}),
            last_step=False,
        )

    async def async_step_prices(
        self, user_input: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Ask for one set of prices."""
        runtime = self._runtime
        pricing = pricing_of(runtime)
        errors, details = None, {}
        if user_input is not None:
            try:
                return await self._async_store(runtime, user_input)
            except InvalidRequestError as error:
                errors, details = {"base": error.reason}, error.details
        return self.async_show_form(
            step_id="prices",
            data_schema=self.add_suggested_values_to_schema(
                _form(pricing, can_remove=bool(self._edited)),
                self._suggestion(pricing) if user_input is None else user_input,
            ),
            errors=errors,
            description_placeholders={
                **plain({"meter": runtime.name, **details}),
                "currency": self.hass.config.currency,
                "tariffs": await _async_explain_tariffs(runtime),
            },
            last_step=True,
        )

    @property
    def _runtime(self) -> MeterRuntime:
        subentry_id = self._get_reconfigure_subentry().subentry_id
        if not (runtime := running_meters(self._get_entry()).get(subentry_id)):
            raise AbortFlow("hub_not_running")
        return runtime

    def _suggestion(self, pricing: Pricing) -> dict[str, Any]:
        if self._edited:
            fields = async_spell_set(self.hass, self._edited)
            return fields | {VALID_FROM: _day_of(self._edited)}
        if not pricing.sets:
            return {}
        latest = {d: r for prices in pricing.sets for d, r in prices.rates.items()}
        fields = async_spell_set(self.hass, PriceSet(ALWAYS, latest))
        return fields | {VALID_FROM: dt_util.now().date().isoformat()}

    async def _async_store(
        self, runtime: MeterRuntime, fields: Mapping[str, Any]
    ) -> SubentryFlowResult:
        pricing, edited = pricing_of(runtime), self._edited
        former = edited.valid_from if edited else None
        if fields.get(CONF_REMOVE):
            await pricing.async_change(remove=former)
            return self.async_abort(reason="prices_removed")
        prices = async_read_set(runtime, fields)
        if edited and fields.get(VALID_FROM) == _day_of(edited):
            # The form cannot show a time of day that the action has given.
            prices = replace(prices, valid_from=edited.valid_from)
        if prices.valid_from != former and pricing.set_from(prices.valid_from):
            raise InvalidRequestError("price_date_taken")
        await pricing.async_change(add=prices, remove=former)
        return self.async_abort(reason="prices_saved")


def _day_of(prices: PriceSet) -> str | None:
    spelled = spell_valid_from(prices.valid_from)
    return spelled and spelled.partition("T")[0]


def _form(pricing: Pricing, *, can_remove: bool) -> vol.Schema:
    price = _Price(
        selector.NumberSelectorConfig(
            step="any",
            mode=selector.NumberSelectorMode.BOX,
            unit_of_measurement=pricing.unit,
        )
    )
    entity = selector.EntitySelector(
        selector.EntitySelectorConfig(domain=["sensor", "number", "input_number"])
    )
    fields: dict[str, Any] = {
        PRICE["import"]: price,
        **{TARIFF_PRICE[number]: price for number in pricing.tariffs},
        ENTITY["import"]: entity,
        PRICE["export"]: price,
        ENTITY["export"]: entity,
        VALID_FROM: _Day(),
    }
    if can_remove:
        fields[CONF_REMOVE] = selector.BooleanSelector()
    return vol.Schema({vol.Optional(name): field for name, field in fields.items()})


async def _async_explain_tariffs(runtime: MeterRuntime) -> str:
    """Say what a bill calls the tariffs, where they have names."""
    hass = runtime.hass
    texts = await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
    labels = (f.quantity.label for f in having(runtime.meter.readings, q.TARIFF))
    return texts.get(f"component.{DOMAIN}.common.prices_{next(labels, None)}", "")
