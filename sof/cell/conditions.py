"""The state of the gas in a cell or along an open path."""

from dataclasses import dataclass, replace

from scipy import constants

from sof.errors import SofError

TEMPERATURE_RANGE_K = (150.0, 1000.0)
_HIGHEST_HPA = 10_000


@dataclass(frozen=True)
class Conditions:
    """Amounts are in ppm m of this gas, at its own temperature and pressure."""

    temperature_k: float
    pressure_hpa: float
    path_cm: float | None = None

    def __post_init__(self) -> None:
        low, high = TEMPERATURE_RANGE_K
        if not low <= self.temperature_k <= high:
            raise SofError(
                f"A temperature of {self.temperature_k:g} K is outside {low:g}-{high:g} K. "
                "Give it in kelvin: 25 C is 298.15 K."
            )
        if not 0.1 <= self.pressure_hpa <= _HIGHEST_HPA:
            raise SofError(
                f"A pressure of {self.pressure_hpa:g} hPa is outside 0.1-10,000 hPa. "
                "Give the absolute pressure in hPa: 1 atm is 1013.25."
            )
        if self.path_cm is not None and not 0.01 <= self.path_cm <= 1e7:
            raise SofError(f"A path of {self.path_cm:g} cm is outside 0.1 mm to 100 km. Give it in cm.")

    def a_kelvin_off(self) -> "Conditions":
        """Return conditions 1 K warmer, or 1 K cooler at the top of the range."""
        step = 1 if self.temperature_k + 1 <= TEMPERATURE_RANGE_K[1] else -1
        return replace(self, temperature_k=self.temperature_k + step)

    def a_hectopascal_off(self) -> "Conditions":
        step = 1 if self.pressure_hpa + 1 <= _HIGHEST_HPA else -1
        return replace(self, pressure_hpa=self.pressure_hpa + step)

    @property
    def mol_m3(self) -> float:
        return 100 * self.pressure_hpa / (constants.R * self.temperature_k)

    @property
    def molecules_cm2_per_ppm_m(self) -> float:
        return 1e-10 * constants.N_A * self.mol_m3

    @property
    def mole_fraction_per_ppm_m(self) -> float:
        """Zero where the path is unknown, which leaves self-broadening out."""
        return 1e-4 / self.path_cm if self.path_cm else 0.0
