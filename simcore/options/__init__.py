"""Checking what users write: units, options and their error messages."""
