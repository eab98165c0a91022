"""One external statistic in the recorder."""

from homeassistant.components.recorder.models import (
    StatisticData,
    StatisticMeanType,
    StatisticMetaData,
)
from homeassistant.components.recorder.statistics import (
    STATISTIC_UNIT_TO_UNIT_CONVERTER,
    async_add_external_statistics,
    get_last_statistics,
)
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.recorder import get_instance
from homeassistant.helpers.translation import async_get_translations
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..meters.fields import Quantity
from ..meters.history.hours import Account
from ..meters.history.source import HOUR, KWH


async def async_statistic_name(
    hass: HomeAssistant, meter_name: str, quantity: Quantity
) -> str:
    """Name a statistic after its sensor, in the language of Home Assistant."""
    language, prefix = hass.config.language, f"component.{DOMAIN}"
    sensors = await async_get_translations(hass, language, "entity", [DOMAIN])
    common = await async_get_translations(hass, language, "common", [DOMAIN])
    key = quantity.translation_key
    # The netted energies have no sensor.
    name = (
        sensors.get(f"{prefix}.entity.sensor.{key}.name")
        or common[f"{prefix}.common.{key}"]
    )
    return common[f"{prefix}.common.statistic_name"].format(
        meter=meter_name, quantity=name.format(scope=quantity.scope_text)
    )


class Statistic:
    """Continues from the recorder's last row, so a kill at any moment is safe."""

    def __init__(
        self, hass: HomeAssistant, meter_id: str, name: str, quantity: Quantity
    ) -> None:
        self.account = Account(quantity.key)
        self.end = 0
        """Where the recorder's rows end, or 0 while it has none."""
        self._hass = hass
        converter = STATISTIC_UNIT_TO_UNIT_CONVERTER.get(quantity.unit)
        self._metadata = StatisticMetaData(
            mean_type=StatisticMeanType.NONE,
            has_sum=True,
            name=name,
            source=DOMAIN,
            statistic_id=f"{DOMAIN}:{meter_id}_{quantity.key}",
            unit_class=converter.UNIT_CLASS if converter else None,
            unit_of_measurement=quantity.unit,
        )

    async def async_resume(self) -> None:
        """Open the account where the recorder's rows end."""
        statistic_id = self._metadata["statistic_id"]
        last = await get_instance(self._hass).async_add_executor_job(
            get_last_statistics, self._hass, 1, statistic_id, False, {"sum"}
        )
        for row in last.get(statistic_id, ()):
            self.end = self.account.booked_until = int(row["start"]) + HOUR
            self.account.total = round((row["sum"] or 0) * KWH)

    @callback
    def async_write(self) -> None:
        """Hand the finished hours to the recorder, which stores all or none."""
        if not (hours := self.account.finished):
            return
        rows = [
            StatisticData(
                start=dt_util.utc_from_timestamp(hour.start),
                state=hour.energy / KWH,
                sum=hour.total / KWH,
            )
            for hour in hours
        ]
        self.end = hours[-1].start + HOUR
        hours.clear()
        async_add_external_statistics(self._hass, self._metadata, rows)
