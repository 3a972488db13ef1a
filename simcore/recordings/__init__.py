"""Reading recorded data, and running estimators over it."""
