"""The families that contain no other marginal. A new family is added here."""

from dmrisk.marginals.families.claims import EventTable
from dmrisk.marginals.families.discrete import Discrete
from dmrisk.marginals.families.empirical import Empirical
from dmrisk.marginals.families.gamma import Gamma
from dmrisk.marginals.families.gev import Gev
from dmrisk.marginals.families.inverse_gaussian import InverseGaussian
from dmrisk.marginals.families.lognormal import Lognormal
from dmrisk.marginals.families.normal import Normal
from dmrisk.marginals.families.pareto import Exponential, Gpd, Lomax, Pareto
from dmrisk.marginals.families.quantiles import Quantiles
from dmrisk.marginals.families.scipy_named import Scipy
from dmrisk.marginals.families.student_t import StudentT
from dmrisk.marginals.families.uniform import Uniform
from dmrisk.marginals.families.weibull import Weibull

PlainMarginal = (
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
    | Gev
    | Discrete
    | Quantiles
    | Empirical
    | EventTable
    | Scipy
)
