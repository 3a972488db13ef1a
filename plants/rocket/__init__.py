"""A sounding rocket as a point mass, and the model with which it estimates its height."""
