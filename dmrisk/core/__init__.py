"""What every layer shares: errors, the base of all settings, limits and stable formulas."""
