"""The cost of history after a database, or the storage files, were restored."""

import pytest

from tests.history.bills import BY_TARIFF, amounts, bill, by_tariff
from tests.history.books import emi, imported

from .home import Backup


@pytest.mark.parametrize("restored", ["database", "files"])
async def test_the_costs_follow_the_prices_that_are_left(home, restored):
    meter = emi(20, columns=(9,))
    await home.install(meter)
    await imported(home)
    await home.action("set_prices", import_price=0.9)
    await home.run(30)
    old = home.backup()
    await home.action("set_prices", **BY_TARIFF)
    await home.run(21 * 60)
    new = home.backup()

    files, database = (new, old) if restored == "database" else (old, new)
    await home.restart(backup=Backup(files.files, database.database))
    await imported(home)

    price = by_tariff if restored == "database" else 0.9
    assert await amounts(home) == bill(meter.profile.entries, price)
