"""The families that contain no other copula. A new family is added here, and `fit` and vines then know it."""

from dmrisk.copulas.base import Copula
from dmrisk.copulas.families.amh import AliMikhailHaq
from dmrisk.copulas.families.clayton import Clayton
from dmrisk.copulas.families.empirical import EmpiricalCopula
from dmrisk.copulas.families.extremes import Comonotonic, Countermonotonic, Independence
from dmrisk.copulas.families.fgm import FarlieGumbelMorgenstern
from dmrisk.copulas.families.frank import Frank
from dmrisk.copulas.families.gaussian import Gaussian
from dmrisk.copulas.families.grouped_t import GroupedStudent
from dmrisk.copulas.families.gumbel import Gumbel
from dmrisk.copulas.families.joe import Joe
from dmrisk.copulas.families.shocks import CuadrasAuge, MarshallOlkin
from dmrisk.copulas.families.student import Student
from dmrisk.copulas.families.tail_function import TailFunction
from dmrisk.core.model import by_family

PlainCopula = (
    Independence
    | Comonotonic
    | Countermonotonic
    | Gaussian
    | Student
    | GroupedStudent
    | Clayton
    | Gumbel
    | Frank
    | Joe
    | AliMikhailHaq
    | FarlieGumbelMorgenstern
    | CuadrasAuge
    | MarshallOlkin
    | TailFunction
    | EmpiricalCopula
)
FAMILIES: dict[str, type[Copula]] = by_family(PlainCopula)
