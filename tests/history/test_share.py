"""How the line is shared between a long import and the live values."""

from collections import Counter
from itertools import pairwise

import pytest

from custom_components.modbus_meters.bus.scheduler import LONGEST_ROUND

from .bare_import import meddle
from .books import emi, profile_requests, starting


@starting("2025-06-10T12:16:00")
@pytest.mark.parametrize(("phases", "answer_time"), [(1, 0.2), (1, 1.4), (3, 1.4)])
async def test_the_import_gets_its_share_and_live_values_stay_young(
    site, phases, answer_time
):
    meter = emi(0, phases=phases, columns=(9, 10))
    for age in reversed(range(1200)):
        meter.plant_entry((meter.now // 900 - age) * 900, {9: 100 + age, 10: 0})
    meter.answer_time = answer_time
    await site.start(meter, tcp={"framing": "rtu"}, settle=120)
    polls, late = [], Counter()

    def timing(pdu, respond):
        if pdu[:3] == bytes.fromhex("04 006c"):
            polls.append(meter.now)
        elif pdu[0] == 0x45 and polls:
            late[polls[-1]] += meter.now > polls[-1] + LONGEST_ROUND
        return respond(pdu)

    meddle(meter, timing)
    meter.requests.clear()
    await site.run(180)
    assert site.state("history_progress") != "100"
    assert 0.3 < len(profile_requests(meter)) / len(meter.requests) < 0.5
    # One request may slip in between two polls.
    assert max(late.values()) <= 1
    assert max(b - a for a, b in pairwise(polls)) < 20
    assert not site.line.violations
