"""A formula as a program, for the searches that keep constraints.

Each hard clause is a row. A soft clause of one literal is a linear term, and a longer one is a row with a further
variable, which excuses it at the cost of its weight.
"""

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.constraints.views import Priced
from gpusearch.problems.hubo.terms import SearchTerms
from gpusearch.search.programs import weighting
from gpusearch.search.programs.layout import Layout
from gpusearch.search.programs.program import lists, program


def as_rows(soft: SearchTerms, hard: SearchTerms, n: int) -> Priced:
    """The formula as a program.

    The terms are the negations of the clauses, so a row says that not all of a term's literals are true.
    """
    units, longer = soft.where(soft.lengths == 1), soft.where(soft.lengths > 1)
    excuses = np.arange(len(longer.gains))

    def lay_out() -> Layout:
        terms = longer.followed_by(hard)
        linear = np.append(np.zeros(n, np.int64), longer.gains)
        np.add.at(linear, units.variables, units.gains * _signs(units))
        owners = np.repeat(np.arange(len(terms.gains)), terms.lengths)
        entries = (
            np.append(owners, excuses),
            np.append(terms.variables, n + excuses),
            np.append(_signs(terms), -np.ones_like(excuses)),
        )
        positives = np.bincount(owners[_signs(terms) > 0], minlength=len(terms.gains))
        least = positives - terms.lengths - (np.arange(len(positives)) < len(excuses))
        none = np.zeros(0, np.int64)
        return Layout(
            program(
                np.ones_like(linear),
                linear,
                0 * linear,
                lists(len(linear), none, none, none),
                entries,
                least,
                positives - 1,
            )
        )

    def values_of(labels: Array) -> Array:
        is_true = labels[longer.variables] != longer.literals & 1
        return np.append(labels, np.logical_and.reduceat(is_true, longer.offsets[:-1].astype(np.int64)))

    suits_tabu = n > 1 and len(hard.gains) + len(excuses) <= weighting.MOST_ROWS
    return Priced(lay_out, suits_tabu, values_of, lambda values: values[:n].astype(np.uint8))


def _signs(terms: SearchTerms) -> Array:
    """A literal is x, or 1 - x."""
    return 1 - 2 * (terms.literals & 1).astype(np.int64)
