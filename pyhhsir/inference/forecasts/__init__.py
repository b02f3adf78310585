"""Continue an epidemic from its last observation."""
