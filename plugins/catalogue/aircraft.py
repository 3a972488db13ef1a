"""Nonlinear aircraft."""
