"""Failures of sensors, actuators and plants, and when they act."""
