"""Closed-loop flight and tracking simulation with plugin estimators."""
