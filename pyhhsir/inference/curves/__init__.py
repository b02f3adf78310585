"""Fit the curve of the ODE to counts, and find how far chance can move the estimates."""
