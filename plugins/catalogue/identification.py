"""Recursive identification and manual tracking."""
