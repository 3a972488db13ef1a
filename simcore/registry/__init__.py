"""Plugin hooks, and the registry that collects what they offer."""
