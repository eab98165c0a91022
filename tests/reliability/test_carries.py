"""Values built from two registers, read at the moment of a carry."""

import pytest

from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.socomec import Socomec

from .conftest import imported, numbers, used, watch


@pytest.mark.parametrize(
    ("family", "carry"),
    [(Gavazzi, 12_345), (Hager, 2**32 / 1000), (Hager, 1e7), (Socomec, 1e6)],
    ids=["thousandths", "Wh-register", "kWh-register", "overflow-count"],
)
@pytest.mark.parametrize("after_request", range(1, 4))
async def test_a_carry_between_two_requests(rig, family, carry, after_request):
    meter = used(family, carry - 0.01)
    await rig.start(meter, options={"scan_interval": 30}, settle=10)
    states = watch(rig, "energy_import")
    meter.requests.clear()
    handle = meter.handle

    def carry_after_answering(request):
        reply = handle(request)
        if len(meter.requests) == after_request + 1:
            meter.add_energy(20)
        return reply

    meter.handle = carry_after_answering
    await rig.run(95)
    assert imported(meter) > carry
    assert numbers(states) == [pytest.approx(carry + 0.01, abs=0.001, rel=0)]
