"""A state that changes is read twice, since any bits are a possible one."""

from homeassistant.const import EVENT_STATE_CHANGED
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator.families.hager import Hager

READ_TARIFF = bytes.fromhex("03b0b10001")


class LyingOnce(Hager):
    lies = 0

    def respond(self, request):
        if self.lies and request == READ_TARIFF:
            self.lies -= 1
            return bytes.fromhex("03020007")
        return super().respond(request)


async def test_one_false_reply_does_not_change_the_tariff(rig):
    meter = LyingOnce()
    await rig.start(meter)
    changes = async_capture_events(rig.hass, EVENT_STATE_CHANGED)

    meter.lies = 1
    await rig.run(70)

    assert not meter.lies
    assert rig.entity_id("tariff") not in {
        change.data["entity_id"] for change in changes
    }
