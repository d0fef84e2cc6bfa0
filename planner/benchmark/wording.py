"""Numbers as the report shows them."""

from decimal import Decimal, localcontext
from fractions import Fraction

from planner.benchmark.ranking import Contest, Entry

MINUS = "\N{MINUS SIGN}"


def exact(value: Fraction | Decimal | int, places: int) -> str:
    """With every digit before the point, however many, and at most so many after it."""
    with localcontext(prec=100):
        text = f"{Decimal(round(Fraction(value) * 10**places)).scaleb(-places):,f}"
    return (text.rstrip("0").rstrip(".") if places else text).replace("-", MINUS)


def number(value: Fraction | Decimal | int) -> str:
    """With one decimal, or as many as four digits take."""
    places = 1
    while value and abs(value) * 10**places < 1000:
        places += 1
    return exact(value, places)


def compact(value: float) -> str:
    """Such as "950", "12.3 k" or "4.56 M"."""
    value = float(f"{value:.3g}")
    for suffix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if value >= size:
            return f"{value / size:#.3g}".rstrip(".") + f" {suffix}"
    return f"{value:g}"


def percent(share: float) -> str:
    """A share that is not nothing never shows as nothing."""
    if 0 < share < 0.0001:
        return "<0.01%"
    return f"{share:.{0 if share == 0 or share >= 0.1 else 1 if share >= 0.01 else 2}%}"


def shortfall(contest: Contest, entry: Entry) -> str:
    """What puts an entry behind the best one: the first thing that the ranking looks at in which they differ."""
    best = contest.entries[0]
    if not entry.scores:
        return "failed"
    if entry.failed_share > best.failed_share:
        return f"{len(entry.runs) - len(entry.scores)} of {len(entry.runs)} failed"
    if entry.mean_unassigned > best.mean_unassigned:
        return f"{number(entry.mean_unassigned)} unassigned"
    for name, own, top in zip(contest.level_names, entry.mean_levels, best.mean_levels, strict=True):
        if own != top:
            relative = f" ({percent(float((top - own) / abs(top)))})" if top else ""
            return f"{number(own - top)} {name}".removesuffix(" score") + relative
    return "best"
