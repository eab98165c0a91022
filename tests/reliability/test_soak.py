"""A short run of the soak."""

import pytest

from benchmarks.soak import SITES, START, soak
from simulator.faults import Fault
from simulator.site import REGISTER_MAPS


def test_every_register_map_takes_part():
    assert {name for site in SITES for name in site} == set(REGISTER_MAPS)


@pytest.mark.parametrize("warp", [START], indirect=True)
@pytest.mark.parametrize("site", SITES, ids=" ".join)
async def test_a_short_soak(warp, socket_enabled, site):
    result = await soak(site, exchanges=3000, seed=1, rate=0.2)
    assert result.findings == []
    assert set(result.faults) == set(Fault)
    assert result.imported > 1
    for event in ("values", "tariff_writes", "resets", "power_cuts"):
        assert result.counts[event], event
