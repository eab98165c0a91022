"""The 27 commercial references and what sets them apart."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Build:
    """One kind of hardware, which is one column of the maker's tables."""

    product_name: str
    inputs: int = 3
    overflow: int = 10_000_000
    """The kWh at which counters start again; behind CTs, on the secondary side."""
    wh_overflow: int = 2**32
    has_partials: bool = True
    has_cts: bool = False
    triple: bool = False
    """Whether the inputs are three unrelated single-phase meters."""

    @property
    def three_phase(self) -> bool:
        """Return whether the inputs are the phases of one supply."""
        return self.inputs == 3 and not self.triple

    @property
    def tariffs(self) -> range:
        """Return the numbers of the tariffs."""
        return range(1, 5 if self.triple else 9)


SINGLE_40 = Build(
    "1P Meter 40A 1M",
    inputs=1,
    overflow=100_000,
    wh_overflow=100_000_000,
    has_partials=False,
)
SINGLE_80 = Build("1P Meter 80A 2M", inputs=1)
THREE_80 = Build("3P Meter 80A 4M")
THREE_125 = Build("3P Meter 125A 6M")
THREE_CT = Build("3P Meter /5A 4M", overflow=83_333, has_cts=True)
TRIPLE_80 = Build("1PMeter 3x80A 4M", triple=True)
TRIPLE_CT = Build("1PMeter 3xCT 4M", overflow=83_333, has_cts=True, triple=True)


@dataclass(frozen=True, slots=True)
class Model:
    """A build with its connector and its way of summing phases."""

    build: Build
    agardio: bool = False
    vectorial: bool = False

    @property
    def name(self) -> str:
        """Return the text of the model name register."""
        connector = "AGARDIO RJ45" if self.agardio else "MODBUS Screw"
        return connector if self.build.triple else f"{connector} MID"

    @property
    def has_tariff_input(self) -> bool:
        """Return whether a contact can choose between tariffs 1 and 2."""
        return self.build is not SINGLE_40 and not (
            self.build is SINGLE_80 and self.agardio
        )


# The maker's summary swaps the connectors of the ECR181D and the ECA180D.
# Its identification tables agree that ECA always means Agardio.
MODELS = {"ECR140D": Model(SINGLE_40)} | {
    prefix + suffix: Model(build, agardio=prefix == "ECA", vectorial=suffix[2] == "2")
    for build, suffixes in (
        (SINGLE_80, ("180D", "181D")),
        (TRIPLE_80, ("180T",)),
        (TRIPLE_CT, ("300T",)),
        (THREE_80, ("380D", "381D", "382D")),
        (THREE_125, ("310D", "311D", "312D")),
        (THREE_CT, ("300C", "301C", "302C")),
    )
    for prefix in ("ECR", "ECA")
    for suffix in suffixes
}
