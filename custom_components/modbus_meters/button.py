"""Buttons: the resets of partial counters, and setting the clock."""

from collections.abc import Iterator
from typing import override

from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import HubEntry
from .entity import MeterEntity, async_add_for_each_meter, naming
from .hub.errors import translated_errors
from .hub.runtime import MeterRuntime
from .meters.controls import Clock, Reset
from .meters.fields import Pace
from .meters.meter import Meter

# Each meter takes one command at a time by itself, so that none waits for another.
PARALLEL_UPDATES = 0


def describe(meter: Meter) -> Iterator[tuple[Reset | Clock, ButtonEntityDescription]]:
    """Yield the buttons of a meter."""
    controls: list[Reset | Clock] = [*meter.resets, *filter(None, [meter.clock])]
    for control in controls:
        yield control, ButtonEntityDescription(**naming(meter, control.quantity))


async def async_setup_entry(
    hass: HomeAssistant,
    entry: HubEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the buttons."""
    await async_add_for_each_meter(
        entry,
        lambda runtime: (
            MeterButton(runtime, *pair) for pair in describe(runtime.meter)
        ),
    )


class MeterButton(MeterEntity, ButtonEntity):
    """A command to a meter."""

    def __init__(
        self,
        runtime: MeterRuntime,
        control: Reset | Clock,
        description: ButtonEntityDescription,
    ) -> None:
        super().__init__(runtime, control.quantity, description)
        self._control = control

    @override
    async def async_press(self) -> None:
        runtime = self._runtime
        with translated_errors(runtime.name):
            if isinstance(self._control, Clock):
                await runtime.commands.sync_clock(self._control)
            else:
                await runtime.commands.reset(self._control)
        # Demand and maxima go with some resets, and the tariff with the clock.
        await runtime.async_poll(Pace.ENERGY)
