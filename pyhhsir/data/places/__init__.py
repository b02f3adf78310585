"""Estimate who lives with whom in a place, from its people by age and its homes by size."""
