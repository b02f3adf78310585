"""The steps from a table of cases to counts by period and group."""
