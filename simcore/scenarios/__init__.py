"""Scenario files and objects."""
