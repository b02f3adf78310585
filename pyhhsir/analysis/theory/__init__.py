"""What follows from a model without simulating it."""
