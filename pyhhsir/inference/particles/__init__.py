"""The particle filter, and the samplers that stand on its likelihood."""
