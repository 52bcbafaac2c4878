"""The total of non-methane volatile organic compounds, in which no gas is counted twice."""

from collections.abc import Mapping, Sequence

from sof.flux.derived.rates import Result, summed

NMVOC = "NMVOC"
# For each species that is a non-methane VOC, the compounds that it is made of.
Compounds = Mapping[str, frozenset[str]]


def voc_total(results: Sequence[Result], compounds: Compounds) -> tuple[Result | None, list[str]]:
    """Return the total of one source and period, and why each VOC that is not in it was left out.

    Of results that share a compound, one counts: the one with a rate, then a sum before its
    members, then the detected one, then the measured one.
    """

    def merit(result: Result) -> tuple[bool, int, bool, bool]:
        row = result.row
        return bool(result.rate), len(compounds[row["species"]]), row["detected"], not row["derived_from"]

    candidates = [result for result in results if result.row["species"] in compounds]
    counted: list[Result] = []
    left_out = []
    for result in sorted(candidates, key=merit, reverse=True):
        name = result.row["species"]
        holders = [one.row["species"] for one in counted if compounds[one.row["species"]] & compounds[name]]
        if holders:
            left_out.append(f"{name} is not added to {NMVOC}, because {holders[0]} counts it already.")
        else:
            counted.append(result)
    names = {result.row["species"] for result in counted}
    known = [result for result in candidates if result.rate and result.row["species"] in names]
    if not known:
        return None, left_out
    missing = [result.row["species"] for result in counted if not result.rate]
    total = summed(known, species=NMVOC, derived_from=" + ".join(one.row["species"] for one in known))
    if missing:
        return Result(total.row | {"reason": f"it lacks {', '.join(missing)}"}, total.rate), left_out
    return total, left_out
