"""The dialog in which an owner accepts that a meter's totals have gone down."""

from typing import override

from homeassistant.components.repairs import RepairsFlowResult
from homeassistant.data_entry_flow import AbortFlow

from ...hub.runtime import MeterRuntime
from ...meters.errors import MeterError
from ...meters.fields import Pace
from ...meters.poller import Health
from .of_meter import MeterRepairFlow


class CounterLowerFlow(MeterRepairFlow):
    """The owner agrees to what the meter shows now, so it is read once more."""

    @override
    async def _async_mend(self, runtime: MeterRuntime) -> RepairsFlowResult:
        await self.start_job(runtime.async_poll(Pace.ENERGY), runtime.entry).finish()
        if runtime is not self._running_meter():
            raise AbortFlow("no_longer_applies")
        poller = runtime.poller
        if poller.health is not Health.ANSWERING:
            raise MeterError("no_reply")
        if poller.guard.disputed:
            fallen = poller.guard.fallen.items()
            poller.accept({f: fall.reading for f, fall in fallen if fall.readings > 1})
        return self.async_create_entry(data={})
