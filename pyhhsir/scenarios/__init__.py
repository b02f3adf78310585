"""Scenario files, which describe a model and how to run it."""
