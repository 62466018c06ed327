"""Portfolios and treaties as a clerk would book them, one year or one claim at a time. Nothing here uses dmrisk.

Amounts are fractions, so that years with the same net loss are exactly one atom.
"""

import re
from collections import defaultdict
from fractions import Fraction
from functools import cache

import numpy as np


@cache
def typed(number):
    """The decimal that was meant, without the rounding of a product."""
    return Fraction(f"{number:.13g}")


def members_of(members, names, portfolios):
    """The marginals behind these names, portfolios and patterns with a star or a question mark."""
    found = set()
    for member in [members] if isinstance(members, str) else members:
        if member in portfolios:
            found.update(members_of(portfolios[member], names, portfolios))
        else:
            found.update(name for name in names if re.fullmatch(member.replace("?", ".").replace("*", ".*"), name))
    return [name for name in names if name in found]


def layer_pays(layer, loss, paid_before=0):
    pays = max(loss - typed(layer.get("retention", 0)), 0)
    if "limit" in layer:
        pays = min(pays, typed(layer["limit"]))
    return min(pays, typed(layer["annual_limit"]) - paid_before) if "annual_limit" in layer else pays


def booked(spec, names, losses):
    """What each line keeps and what each treaty pays, in rows with a column for each year of `losses`."""
    treaties, years = spec.get("treaties", ()), []
    covered = [members_of(treaty["covers"], names, spec.get("portfolios", {})) for treaty in treaties]
    for year in losses.T:
        left, paid = dict(zip(names, map(typed, year), strict=True)), []
        for treaty, lines in zip(treaties, covered, strict=True):
            before, share = sum(left[line] for line in lines), typed(treaty.get("share", 1))
            if "layers" not in treaty:
                left |= {line: left[line] * (1 - share) for line in lines}
            elif recovery := share * sum(layer_pays(layer, before) for layer in treaty["layers"]):
                positive = {line: left[line] for line in lines if left[line] > 0}
                left |= {line: loss - recovery * loss / sum(positive.values()) for line, loss in positive.items()}
            paid.append(before - sum(left[line] for line in lines))
        years.append([*left.values(), *paid])
    return np.split(np.array(years, dtype=object).T, [len(names)])


def after_claim(treaties, paid, claim):
    """What each layer of each treaty has paid in the year, after one more claim. A quota is one unlimited layer."""
    now = []
    for treaty, before in zip(treaties, paid, strict=True):
        pays = [layer_pays(layer, claim, used) for layer, used in zip(treaty.get("layers", [{}]), before, strict=True)]
        now.append(tuple(used + more for used, more in zip(before, pays, strict=True)))
        claim -= typed(treaty.get("share", 1)) * sum(pays)
    return tuple(now)


def nothing_paid(treaties):
    return tuple((0,) * len(treaty.get("layers", [{}])) for treaty in treaties)


def ceded_to(treaties, paid):
    return [float(typed(treaty.get("share", 1)) * sum(own)) for treaty, own in zip(treaties, paid, strict=True)]


def compound_years(count, severity, treaties):
    """Every year of a compound loss with a discrete severity: its gross loss, what each treaty pays, its probability.

    `count` is a distribution of SciPy's. The years with more claims than are followed have a probability of 1e-12.
    """
    claims = list(zip(severity["values"], severity["probabilities"], strict=True))
    payments, states, years = [nothing_paid(treaties)], {(0, 0): 1.0}, defaultdict(float)
    places = {payments[0]: 0}

    @cache
    def step(place, claim):
        """A state holds the place of its payments, since fractions are slow to hash."""
        if (paid := after_claim(treaties, payments[place], claim)) not in places:
            places[paid] = len(payments)
            payments.append(paid)
        return places[paid]

    for chance_of_count in count.pmf(np.arange(count.isf(1e-12) + 1)):
        following = defaultdict(float)
        for (gross, place), chance in states.items():
            years[gross, place] += chance * chance_of_count
            for claim, probability in claims:
                following[gross + claim, step(place, claim)] += chance * probability
        states = following
    ceded = np.array([ceded_to(treaties, paid) for paid in payments])[[place for _, place in years]]
    return np.array([float(gross) for gross, _ in years]), ceded.T, np.array(list(years.values()))
