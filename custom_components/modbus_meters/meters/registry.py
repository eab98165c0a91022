"""The supported families."""

from .eredes import Eredes
from .gavazzi import Gavazzi
from .hager import Hager
from .meter import Meter
from .neris import Neris
from .socomec import Socomec

# Detection asks in this order. E-REDES is first because some of its meters fall
# silent after a refusal, and Carlo Gavazzi last because its mark is the weakest.
FAMILIES: dict[str, type[Meter]] = {
    family.family: family for family in (Eredes, Hager, Socomec, Neris, Gavazzi)
}
