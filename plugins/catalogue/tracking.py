"""Trackers, projectiles and their scenarios."""
