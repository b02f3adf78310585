"""The Python engine's methods, one to a module."""
