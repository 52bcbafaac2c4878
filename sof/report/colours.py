"""Colours that stay apart for colour-blind readers and in grey print."""

# Okabe and Ito's set, without the yellow that vanishes on paper, and with brown for the black of the text.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5c3a21")

# Lightness falls steadily, so that more gas is darker whatever hues the reader can see.
COLUMN_RAMP = ("#fbf0b4", "#f7c35c", "#ea853c", "#bd4660", "#742680", "#241452")

EMISSION_RAMP = ("#e1eff7", "#9ccae3", "#4a9bc9", "#0b5c8c")
SPEED_RAMP = ("#cfe3f0", "#8fc0de", "#3f8fc2", "#0b5c8c", "#0a2f4d")
WIND_RECORDS = ("#7db6d9", "#e69f00", "#009e73", "#cc79a7")  # paler than the ink of the wind that was used

INK = "#1d2733"
MUTED = "#8793a0"


def series_colour(index: int) -> str:
    return SERIES[index % len(SERIES)]
