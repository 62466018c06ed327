"""The families that a spec may name. A new family is added here."""

from typing import Annotated, get_args

from pydantic import Field

from dmrisk.marginals.base import Marginal
from dmrisk.marginals.families.compound import Compound
from dmrisk.marginals.families.discrete import Discrete
from dmrisk.marginals.families.empirical import Empirical
from dmrisk.marginals.families.exponential import Exponential
from dmrisk.marginals.families.gamma import Gamma
from dmrisk.marginals.families.gpd import Gpd
from dmrisk.marginals.families.inverse_gaussian import InverseGaussian
from dmrisk.marginals.families.lognormal import Lognormal
from dmrisk.marginals.families.lomax import Lomax
from dmrisk.marginals.families.normal import Normal
from dmrisk.marginals.families.pareto import Pareto
from dmrisk.marginals.families.quantiles import Quantiles
from dmrisk.marginals.families.scipy_named import Scipy
from dmrisk.marginals.families.spliced import Spliced
from dmrisk.marginals.families.student_t import StudentT
from dmrisk.marginals.families.uniform import Uniform
from dmrisk.marginals.families.weibull import Weibull

AnyMarginal = Annotated[
    Normal
    | StudentT
    | Uniform
    | Lognormal
    | Gamma
    | Weibull
    | Exponential
    | InverseGaussian
    | Lomax
    | Pareto
    | Gpd
    | Discrete
    | Quantiles
    | Empirical
    | Spliced
    | Compound
    | Scipy,
    Field(discriminator="family"),
]

FAMILIES: dict[str, type[Marginal]] = {
    family.model_fields["family"].default: family for family in get_args(get_args(AnyMarginal)[0])
}

# These two contain a marginal, so they can be completed only now.
Spliced.model_rebuild()
Compound.model_rebuild()
