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
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..meters.fields import Quantity
from ..meters.history.hours import Account
from ..meters.history.source import HOUR, KWH


class Statistic:
    """Continues from the recorder's last row, so a kill at any moment is safe."""

    def __init__(
        self, hass: HomeAssistant, meter_id: str, meter_name: str, quantity: Quantity
    ) -> None:
        self.account = Account(quantity.key)
        self._hass = hass
        converter = STATISTIC_UNIT_TO_UNIT_CONVERTER.get(quantity.unit)
        words = " ".join(
            w if w.isalpha() else w.upper() for w in quantity.key.split("_")
        )
        self._metadata = StatisticMetaData(
            mean_type=StatisticMeanType.NONE,
            has_sum=True,
            name=f"{meter_name} {words} (history)",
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
            self.account.booked_until = int(row["start"]) + HOUR
            self.account.total = round((row["sum"] or 0) * KWH)

    @callback
    def async_write(self) -> None:
        """Hand the finished hours to the recorder, which stores all or none."""
        rows = [
            StatisticData(
                start=dt_util.utc_from_timestamp(hour.start),
                state=hour.energy / KWH,
                sum=hour.total / KWH,
            )
            for hour in self.account.finished
        ]
        self.account.finished.clear()
        if rows:
            async_add_external_statistics(self._hass, self._metadata, rows)
