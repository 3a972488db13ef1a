"""What ships with simcore, registered through the same hooks as any other plugin."""
