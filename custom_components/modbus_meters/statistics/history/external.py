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

from ...const import DOMAIN
from ...hub.runtime import MeterRuntime
from ...meters.fields import Quantity
from ...meters.history.hours import Account
from ...meters.history.source import KWH
from ...meters.times import HOUR


def statistic_id(meter_id: str, key: str) -> str:
    """Return the id of a statistic from a meter's memory."""
    return f"{DOMAIN}:{meter_id}_{key}"


async def async_metadata(
    runtime: MeterRuntime, quantity: Quantity
) -> StatisticMetaData:
    """Return what the recorder has to know of a meter's statistic."""
    converter = STATISTIC_UNIT_TO_UNIT_CONVERTER.get(quantity.unit)
    return StatisticMetaData(
        mean_type=StatisticMeanType.NONE,
        has_sum=True,
        name=await _async_name(runtime.hass, runtime.name, quantity),
        source=DOMAIN,
        statistic_id=statistic_id(runtime.meter_id, quantity.key),
        unit_class=converter.UNIT_CLASS if converter else None,
        unit_of_measurement=quantity.unit,
    )


async def _async_name(hass: HomeAssistant, meter_name: str, quantity: Quantity) -> str:
    """Name a statistic after its sensor, in the language of Home Assistant."""
    language, prefix = hass.config.language, f"component.{DOMAIN}"
    sensors = await async_get_translations(hass, language, "entity", [DOMAIN])
    common = await async_get_translations(hass, language, "common", [DOMAIN])
    key = quantity.translation_key
    # The netted energies and the costs have no sensor.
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
        self, hass: HomeAssistant, key: str, metadata: StatisticMetaData
    ) -> None:
        self.account = Account(key)
        self.end = 0
        """Where the recorder's rows end, or 0 while it has none."""
        self._hass = hass
        self._metadata = metadata

    async def async_resume(self) -> None:
        """Open the account where the recorder's rows end."""
        name = self._metadata["statistic_id"]
        last = await get_instance(self._hass).async_add_executor_job(
            get_last_statistics, self._hass, 1, name, False, {"sum"}
        )
        for row in last.get(name, ()):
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
