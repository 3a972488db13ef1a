"""The true world: vehicles, targets, sensors, atmosphere and wind."""
