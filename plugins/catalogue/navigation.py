"""Inertial navigation and outside flight models."""
