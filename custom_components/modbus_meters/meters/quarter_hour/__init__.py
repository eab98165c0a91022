"""The arithmetic of the running quarter hour, in Wh, W and Unix time."""

from .account import Account
from .tally import COARSEST_STEP, NEAR, Reading, Tally

__all__ = ["COARSEST_STEP", "NEAR", "WH_PER_KWH", "Account", "Reading", "Tally"]

WH_PER_KWH = 1000
