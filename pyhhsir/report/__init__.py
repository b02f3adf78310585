"""The report of a comparison, for a planner."""
