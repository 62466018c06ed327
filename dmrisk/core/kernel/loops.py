"""The loops of the kernel that is in use. `twin` says what each does."""

from typing import TYPE_CHECKING

from dmrisk.core.kernel import kernel_name

if TYPE_CHECKING or kernel_name() == "native":
    from dmrisk.core.kernel.native import add_losses, add_to_histogram, fill_scores, fill_sobol
else:
    from dmrisk.core.kernel.twin import add_losses, add_to_histogram, fill_scores, fill_sobol

__all__ = ["add_losses", "add_to_histogram", "fill_scores", "fill_sobol"]
