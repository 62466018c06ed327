"""Worst-case expected shortfall and VaR when tail dependence is uncertain.

    >>> import dmrisk
    >>> result = dmrisk.worstcase(dmrisk.load_spec("config.yaml"))
    >>> result.es.worst.value

The names in `__all__` are the public interface. Everything below this package may change.
"""

from typing import TYPE_CHECKING

from dmrisk.core.errors import InputError
from dmrisk.core.version import VERSION
from dmrisk.results.base import Result

__version__ = VERSION
__all__ = [
    "InputError",
    "Result",
    "Spec",
    "bounds",
    "breach",
    "evaluate",
    "fit",
    "load_spec",
    "replicate",
    "sample",
    "scenarios",
    "sweep",
    "tail",
    "worstcase",
]

if TYPE_CHECKING:
    from dmrisk.api import bounds, breach, evaluate, fit, replicate, sample, scenarios, sweep, tail, worstcase
    from dmrisk.config.loading import load_spec
    from dmrisk.config.spec import Spec
else:

    def __getattr__(name: str) -> object:
        """The rest of the interface loads on first use, so that the command line starts without NumPy."""
        if name not in __all__:
            raise AttributeError(f"module 'dmrisk' has no attribute {name!r}")
        from dmrisk import api

        return vars(api)[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
