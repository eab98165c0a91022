"""The arithmetic of the running quarter hour, in Wh, W and Unix time."""

from .account import Account as Account
from .tally import (
    COARSEST_STEP as COARSEST_STEP,
    NEAR as NEAR,
    Reading as Reading,
    Tally as Tally,
)
from .times import HOUR as HOUR, QUARTER as QUARTER, quarter_of as quarter_of

KWH = 1000
