"""The supported families."""

from datetime import tzinfo

from .abb import Abb
from .eastron import Eastron
from .eredes import Eredes
from .eredes.word_gateway import is_behind_word_gateway
from .gavazzi import Gavazzi
from .hager import Hager
from .meter import Meter, Profile
from .neris import Neris
from .socomec import Socomec

# Detection asks in this order. E-REDES is first because some of its meters fall
# silent after a refusal, and Carlo Gavazzi last because its mark is the weakest:
# an Eastron answers at that address, perhaps with one of its codes. In between, a
# Gavazzi answers and refuses in turn, since two refusals in a row are slow to believe.
FAMILIES: dict[str, type[Meter]] = {
    family.family: family
    for family in (Eredes, Hager, Neris, Socomec, Eastron, Abb, Gavazzi)
}
UNFIT_GATEWAY_SIGNS = (is_behind_word_gateway,)
"""Each tells whether a Modbus TCP gateway keeps a meter from being recognised."""


def build_meter(profile: Profile, zone: tzinfo) -> Meter:
    """Return the tables and capabilities of the meter that a profile describes."""
    return FAMILIES[profile.identity.family](profile, zone)
