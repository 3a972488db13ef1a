"""Registration of the built-in components, one plugin per field."""
