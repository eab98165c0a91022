"""The link of a hub that only listens."""

from contextlib import AbstractContextManager, nullcontext
import math
from typing import NoReturn

from ..bus.link import Overhear, Request
from ..bus.listening.tap import Tap
from ..bus.scheduler import Scheduler
from ..bus.settings import LinkSettings
from ..meters.errors import ListenOnlyError
from ..meters.overheard.earshot import Earshot


class ListeningLink:
    """Has a tap for a port, so whoever asks through it gets an error."""

    has_answering_gateway = False
    hears_late_replies = False
    last_sent = last_heard = free_from = -math.inf

    def __init__(self, settings: LinkSettings) -> None:
        self.timing = settings.timing
        self.earshot = Earshot(Tap(settings))

    def overhearing(self, listener: Overhear) -> AbstractContextManager[None]:
        """Report nothing, since no reply is ever ours."""
        return nullcontext()

    async def open(self) -> None:
        """Start to listen."""
        await self.earshot.tap.open()

    async def exchange(self, request: Request, timeout: float) -> NoReturn:
        """Refuse."""
        raise ListenOnlyError

    def safe_from(self, request: Request) -> float:
        """Hold nothing back, so that it is refused at once."""
        return -math.inf

    async def close(self) -> None:
        """Release the port."""
        await self.earshot.tap.close()


def earshot_of(scheduler: Scheduler) -> Earshot | None:
    """Return what is heard on a line, if it is only listened to."""
    link = scheduler.link
    return link.earshot if isinstance(link, ListeningLink) else None
