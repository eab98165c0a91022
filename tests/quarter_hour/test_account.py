"""The arithmetic, against random days whose truth is known to the second."""

from datetime import UTC
from itertools import accumulate
import json
from random import Random

import pytest

from custom_components.modbus_meters.meters.quarter_hour import Account, Reading

START = 1_798_761_600
"""The first of a month."""
HOURS = 6
MOST_POWER = 50_000


class Day:
    """A house whose power changes by up to 6 kW, about every three minutes."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.powers = [0.0]
        for second in range(HOURS * 3600):
            # Timers and diverters act at the boundary.
            changes = random.random() < (0.5 if second % 900 == 899 else 1 / 180)
            self.powers.append(
                random.uniform(-2000, 4000) if changes else self.powers[-1]
            )
        self.imported, self.exported = (
            list(accumulate((max(sign * p, 0) / 3600 for p in self.powers), initial=0))
            for sign in (1, -1)
        )

    def net(self, second):
        start = second // 900 * 900
        plus, minus = (e[second] - e[start] for e in (self.imported, self.exported))
        return plus - minus

    def peak(self, second):
        ends = range(900, second + 1, 900)
        return 4 * max(self.imported[end] - self.imported[end - 900] for end in ends)

    def follow(self, counters_every, *, at_boundary, gaps=0):
        """Yield each second at which the power is read, and the account."""
        account, down_until = Account(UTC, {}), 0
        phase = self.random.randrange(counters_every)
        for second in range(HOURS * 3600):
            if self.random.random() < gaps / 3600:
                account = Account(UTC, json.loads(json.dumps(account.as_json())))
                down_until = second + self.random.choice((3, 20, 60, 400, 2500))
            if second < down_until:
                continue
            is_live = second % 5 == 1 or second == down_until
            if is_live:
                account.note_power(START + second, self.powers[second])
            if (
                second % counters_every == phase
                or second == down_until
                or (at_boundary and second % 900 == 3)
            ):
                for tally, energies in (
                    (account.imported, self.imported),
                    (account.exported, self.exported),
                ):
                    reading = Reading(START + second, int(energies[second]))
                    tally.read(reading, 1, MOST_POWER)
            if is_live:
                yield second, account


@pytest.mark.parametrize(
    ("counters_every", "at_boundary"),
    [(30, True), (120, False)],
    ids=["polled", "overheard"],
)
def test_without_a_gap_it_is_always_known(counters_every, at_boundary):
    errors = []
    for day in map(Day, range(5)):
        for second, account in day.follow(counters_every, at_boundary=at_boundary):
            net = account.net(START + second)
            if second > 900:
                errors.append(abs(net - day.net(second)))
        month = account.peaks.month(START)
        assert month.peak == pytest.approx(day.peak(second), abs=20)
    errors.sort()
    assert errors[len(errors) * 99 // 100] < 5
    assert errors[-1] < 8


@pytest.mark.parametrize("counters_every", [30, 120])
def test_with_restarts_it_is_right_or_unknown(counters_every):
    known = []
    for day in map(Day, range(10)):
        for second, account in day.follow(counters_every, at_boundary=True, gaps=2):
            net = account.net(START + second)
            known.append(net is not None)
            if net is not None:
                assert net == pytest.approx(day.net(second), abs=25)
        month, true_peak = account.peaks.month(START), day.peak(HOURS * 3600)
        assert month.at_least < true_peak + 80
    assert 0.5 < sum(known) / len(known) < 0.95


def counted(*readings):
    """Return the month in which a counter showed some Wh at some minutes."""
    account = Account(UTC, {})
    for minute, energy in readings:
        account.imported.read(Reading(START + 60 * minute, energy), 1, MOST_POWER)
    return account.peaks.month(START)


@pytest.mark.parametrize(
    ("gap", "peak", "is_complete"),
    [
        ([(20, 1100), (50, 1100)], 4000, True),
        ([(20, 1100), (50, 1500)], 4000, True),
        ([(20, 1100), (50, 2500)], 4000, False),
        ([(20, 1100), (50, 4500)], None, False),
        ([(28, 2500), (32, 2600)], None, False),
    ],
)
def test_what_a_gap_means_for_the_month(gap, peak, is_complete):
    month = counted((-1, 0), (0, 0), (15, 1000), *gap, (60, gap[-1][1] + 10))
    assert (month.peak, month.is_complete) == (peak, is_complete)


def test_a_gap_across_midnight_proves_nothing_of_either_month():
    month = counted((-50, 0), (20, 20_000), (30, 20_010), (45, 20_110))
    assert (month.peak, month.is_complete) == (400, False)


def test_old_months_are_dropped():
    account = Account(UTC, {})
    for month in range(12):
        account.imported.read(Reading(START + month * 31 * 86400, month), 1, MOST_POWER)
    assert len(account.as_json()["peaks"]) == 3


def test_a_counter_that_stands_still_under_load_is_not_believed():
    account, nets = Account(UTC, {}), {}
    for second in range(-30, 400, 5):
        account.note_power(START + second, 3600)
        if second % 30 == 0:
            account.imported.read(Reading(START + second, min(second, 60)), 1, 9000)
            account.exported.read(Reading(START + second, 0), 1, 9000)
        nets[second] = account.net(START + second)
    assert (nets[200], nets[300]) == (pytest.approx(200), None)
