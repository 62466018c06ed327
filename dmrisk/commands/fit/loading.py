"""What `dmrisk fit` takes for its spec."""

from collections.abc import Sequence
from pathlib import Path

from dmrisk.commands.fit.data import load_spec_or_data
from dmrisk.config.loading import build
from dmrisk.config.overrides import Override
from dmrisk.config.spec import Spec
from dmrisk.tables.held import HeldTable


def load_for_fit(source: Path | HeldTable, overrides: Sequence[Override] = ()) -> Spec:
    """A bare data file gets own regions unless bands are asked for. The run's spec says so, and thus runs alike."""
    spec = load_spec_or_data(source, overrides)
    if spec.origin.file is not None or spec.fit is None or spec.fit.regions_chosen:
        return spec
    return build(spec.origin, [("fit.regions", "own")])
