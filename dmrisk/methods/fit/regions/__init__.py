"""A centre, regions and their candidates from joint observations."""
