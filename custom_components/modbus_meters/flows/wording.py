"""Puts what a search found into words."""

from collections import Counter
from collections.abc import Iterable, Mapping

from ..bus.errors import GarbledReplyError
from ..lines.errors import NeedsOwnLinkError, UnfitGatewayError
from ..meters.errors import AccessDeniedError, MeterError
from ..meters.meter import Profile
from .search import Failure


def labels(meters: Mapping[int, Profile]) -> dict[int, str]:
    """Return each meter's line in the list to choose from."""

    def label(unit_id: int, profile: Profile) -> str:
        serial = profile.identity.serial_number
        return f"{unit_id}: {profile.identity.title}{f' ({serial})' if serial else ''}"

    return {unit_id: label(unit_id, profile) for unit_id, profile in meters.items()}


def distinct_titles(
    meters: Mapping[int, Profile], taken: Iterable[str]
) -> dict[int, str]:
    """Tell meters of one model apart by their addresses."""
    titles = {unit_id: profile.identity.title for unit_id, profile in meters.items()}
    repeats = Counter([*titles.values(), *taken])
    return {n: f"{t} {n}" if repeats[t] > 1 else t for n, t in titles.items()}


def list_others(others: Mapping[int, Failure]) -> str:
    """Return the addresses of unusable devices, with any make and model code."""

    def name(unit_id: int, error: Failure) -> str:
        details = error.details if isinstance(error, MeterError) else {}
        return f"{unit_id} ({' '.join(details.values())})" if details else str(unit_id)

    return ", ".join(name(*other) for other in others.items())


def why_no_meter(others: Mapping[int, Failure]) -> Failure:
    """Return the most helpful reason why a scan has nothing to offer."""
    errors = list(others.values())
    if not errors:
        return MeterError("nothing_found")
    for error in errors:
        if isinstance(error, NeedsOwnLinkError | UnfitGatewayError):
            return error
    if any(isinstance(error, AccessDeniedError) for error in errors):
        return AccessDeniedError()
    if all(isinstance(error, GarbledReplyError) for error in errors):
        return errors[0]
    return MeterError("only_unsupported", others=list_others(others))
