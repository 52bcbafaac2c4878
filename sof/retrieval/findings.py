"""What the spectra showed besides the columns that were asked for."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from sof.arrays import FloatArray
from sof.spectroscopy.line_shape import LineShape

_SAME_ABSORBER_CM1 = 25.0


@dataclass(frozen=True)
class FoundGas:
    """A gas of the library that is clearly in the plume, and is not one of the species.

    `peak_mg_m2` is its highest column, in the spectrum `row` or `file`, and `sigmas` how clearly it shows.
    """

    gas: str
    window: str
    peak_mg_m2: float
    error_mg_m2: float
    sigmas: float
    row: int
    file: str = ""


@dataclass(frozen=True, eq=False)
class UnknownAbsorber:
    """Optical depth that no gas of the library explains, around the spectrum `row` or `file`."""

    window: str
    near_cm1: float
    peak_depth: float
    wavenumber_cm1: FloatArray
    depth: FloatArray
    species: tuple[str, ...]
    row: int
    file: str = ""


@dataclass(frozen=True)
class Fringe:
    """`amplitude` is that of its changes in clean air, as a share of the signal."""

    period_cm1: float
    amplitude: float


@dataclass(frozen=True)
class WindowHealth:
    """Shares are of the window's mean signal, and changes are rms over clean air. Zero means not seen."""

    window: str
    line_width_cm1: float
    snr: float
    offset: float
    offset_change: float
    flicker: float
    fringes: tuple[Fringe, ...]
    held_mg_m2: dict[str, float]


@dataclass(frozen=True)
class InstrumentHealth:
    """The instrument during one block of spectra, whose middle is at `time_s`."""

    stated: LineShape
    seen: LineShape
    windows: tuple[WindowHealth, ...]
    time_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Findings:
    """`excess_k` is how much warmer than was taken a species' own band shows it to be."""

    found_gases: tuple[FoundGas, ...] = ()
    unknown_absorbers: tuple[UnknownAbsorber, ...] = ()
    health: tuple[InstrumentHealth, ...] = ()
    excess_k: dict[str, float] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Iterable["Findings"]) -> "Findings":
        """Keep each gas and each unknown absorber where it was strongest."""
        parts = list(parts)
        gases: dict[str, FoundGas] = {}
        for gas in sorted(
            (gas for part in parts for gas in part.found_gases), key=lambda gas: -gas.peak_mg_m2
        ):
            gases.setdefault(gas.gas, gas)
        absorbers: list[UnknownAbsorber] = []
        for one in sorted(
            (one for part in parts for one in part.unknown_absorbers), key=lambda one: -one.peak_depth
        ):
            if all(abs(one.near_cm1 - other.near_cm1) > _SAME_ABSORBER_CM1 for other in absorbers):
                absorbers.append(one)
        excesses = sorted(
            (pair for part in parts for pair in part.excess_k.items()), key=lambda pair: abs(pair[1])
        )
        health = tuple(one for part in parts for one in part.health)
        return cls(tuple(gases.values()), tuple(absorbers), health, dict(excesses))
