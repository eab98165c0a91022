"""Reads a price entity's past from the recorder. All of it blocks."""

from collections.abc import Iterator
from itertools import pairwise
from operator import itemgetter

from homeassistant.components.recorder import history, statistics
from homeassistant.components.recorder.db_schema import RecorderRuns, States, Statistics
from homeassistant.components.recorder.models import process_timestamp
from homeassistant.core import HomeAssistant, State
from homeassistant.helpers.recorder import session_scope
from homeassistant.util import dt as dt_util
from sqlalchemy import func, select

from ...hub.prices.money import converted, price_of_state
from ...meters.times import HOUR
from .curve import PriceCurve, Step


def recorded_prices(
    hass: HomeAssistant, entity_id: str, unit: str | None, start: int, end: int
) -> PriceCurve:
    """Return the states of a span of time, and hourly means where those are purged."""
    states = list(_states(hass, entity_id, unit, start, end))
    first = states[0][0] if states else end
    means = (step for step in _means(hass, entity_id, start, first) if step[0] < first)
    stops = ((moment, None) for moment in _stops(hass) if moment >= first)
    return PriceCurve.of([*means, *sorted([*states, *stops], key=itemgetter(0))])


def _states(
    hass: HomeAssistant, entity_id: str, unit: str | None, start: int, end: int
) -> Iterator[Step]:
    found = history.get_significant_states(
        hass,
        # The recorder misses a state at the very start, and takes zero for no time.
        dt_util.utc_from_timestamp(max(start - 1, 1)),
        dt_util.utc_from_timestamp(end),
        [entity_id],
        significant_changes_only=False,
    )
    for state in found.get(entity_id, ()):
        assert isinstance(state, State)
        # The recorder drops all attributes, and so the unit, where they are too large.
        price = price_of_state(state, hass.config.currency, unit)
        yield int(state.last_updated.timestamp()), price


def _means(hass: HomeAssistant, entity_id: str, start: int, end: int) -> Iterator[Step]:
    found = statistics.get_metadata(hass, statistic_ids={entity_id})
    if entity_id not in found:
        return
    key, metadata = found[entity_id]
    query = (
        select(Statistics.start_ts, Statistics.mean)
        .where(Statistics.metadata_id == key, Statistics.mean.is_not(None))
        .where(Statistics.start_ts > start - HOUR, Statistics.start_ts < end)
        .order_by(Statistics.start_ts)
    )
    with session_scope(hass=hass, read_only=True) as session:
        rows = session.execute(query).all()
    if len(rows) == 1 and rows[0].start_ts + HOUR > end:
        # The entity began in that hour, so the mean says nothing of its beginning.
        return
    unit = metadata["unit_of_measurement"]
    for hour, mean in rows:
        yield int(hour), converted(mean, unit, hass.config.currency)
        yield int(hour) + HOUR, None


def _stops(hass: HomeAssistant) -> Iterator[int]:
    """Yield when Home Assistant stopped: its last state says nothing of later times."""
    with session_scope(hass=hass, read_only=True) as session:
        runs = session.scalars(select(RecorderRuns).order_by(RecorderRuns.start)).all()
        for run, following in pairwise(runs):
            if run.end and not run.closed_incorrect:
                yield int(process_timestamp(run.end).timestamp())
                continue
            # The recorder lets a run that was killed end where the next one starts.
            restart = process_timestamp(following.start).timestamp()
            newest = func.max(States.last_updated_ts)
            query = select(newest).where(States.last_updated_ts < restart)
            if last_sign_of_life := session.scalar(query):
                yield int(last_sign_of_life) + 1
