"""Quick bounds, for the outer rungs of another command's table."""

from collections.abc import Sequence

from dmrisk.marginals import Position
from dmrisk.methods.bounds.bracket import Bounds
from dmrisk.methods.bounds.problem import Effort, Portfolio, Problem
from dmrisk.methods.bounds.solve import solve

MOST_LAWS = 20
MOST_POSITIONS = 200
MOST_ATOMS = 100_000
QUICK = Effort(cells=2**14, rows=2**12, thorough=False)


def quick_bounds(positions: Sequence[Position], level: float) -> Bounds | None:
    """Proven brackets, which may be wider than those of `auto`, or None if they would take long."""
    distinct = {id(position.marginal): position.marginal for position in positions}.values()
    if len(positions) > MOST_POSITIONS or len(distinct) > MOST_LAWS:
        return None
    if sum(atoms[0].size for marginal in distinct if (atoms := marginal.atoms)) > MOST_ATOMS:
        return None
    return solve(Problem(Portfolio.of(positions), level, effort=QUICK)).bounds
