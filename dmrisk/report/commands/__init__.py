"""One module for each command: what it shows. See `dmrisk.report.blocks` for what each defines."""
