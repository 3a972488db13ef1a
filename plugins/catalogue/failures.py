"""Failure detection and reconfigurable control."""
