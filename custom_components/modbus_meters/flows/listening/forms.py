"""The forms for a meter that is only listened to."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, override

from homeassistant.const import CONF_MODEL, CONF_NAME
from homeassistant.helpers import selector
import voluptuous as vol

from ...const import CONF_LISTEN_ONLY, CONF_UNIT_ID
from ...meters.meter import Identity
from ...meters.overheard.fit import assumed_profiles
from ..schemas import KNOWN_METER, UNCHOSEN_MODEL, UNIT_ID

OFFER = vol.Schema(
    {vol.Required(CONF_LISTEN_ONLY, default=True): selector.BooleanSelector()}
)


class _Address(selector.SelectSelector):
    """A list of addresses, which stay numbers though a form sends text."""

    @override
    def __call__(self, data: Any) -> int:
        return int(super().__call__(str(data)))


def meter_to_hear() -> vol.Schema:
    """Return the form in which an owner says as much as they know."""
    return vol.Schema(
        {
            vol.Optional(CONF_UNIT_ID): UNIT_ID,
            vol.Optional(CONF_MODEL): _models(),
            vol.Optional(CONF_NAME): selector.TextSelector(),
        }
    )


def heard_meter(fitting: Mapping[int, Sequence[str]]) -> vol.Schema:
    """Return the addresses that answer, and the models with those that fit ahead."""
    addresses = [str(unit_id) for unit_id in fitting]
    ahead = [name for names in fitting.values() for name in names]
    # Models that fit alike can differ in a register that is read later.
    is_clear = len(ahead) == len(fitting) == 1
    model = vol.Required(CONF_MODEL, default=ahead[0]) if is_clear else UNCHOSEN_MODEL
    return vol.Schema(
        {
            vol.Required(CONF_UNIT_ID, default=addresses[0]): _Address(
                selector.SelectSelectorConfig(options=addresses)
            ),
            model: _models(ahead),
            vol.Optional(CONF_NAME): selector.TextSelector(),
        }
    )


def known_meter(identity: Identity) -> vol.Schema:
    """Return the form that reconfigures a meter, whose model may be in no list."""
    return KNOWN_METER.extend({vol.Required(CONF_MODEL): _models(known=[identity])})


def _models(
    ahead: Iterable[str] = (), known: Iterable[Identity] = ()
) -> selector.SelectSelector:
    titles = {name: p.identity.title for name, p in assumed_profiles().items()}
    titles |= {identity.model: identity.title for identity in known}
    names = dict.fromkeys([*ahead, *sorted(titles, key=titles.__getitem__)])
    options = [selector.SelectOptionDict(value=n, label=titles[n]) for n in names]
    return selector.SelectSelector(
        selector.SelectSelectorConfig(
            options=options, mode=selector.SelectSelectorMode.DROPDOWN
        )
    )
