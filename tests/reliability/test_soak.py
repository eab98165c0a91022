"""A short run of the soak."""

import pytest

from benchmarks.soak import START, soak
from simulator.faults import Fault


@pytest.mark.parametrize("warp", [START], indirect=True)
async def test_a_short_soak(warp, socket_enabled):
    result = await soak(exchanges=3000, seed=1, rate=0.2)
    assert result.findings == []
    assert set(result.faults) == set(Fault)
    assert result.imported > 1
    for event in ("values", "tariff_writes", "resets", "power_cuts"):
        assert result.counts[event], event
