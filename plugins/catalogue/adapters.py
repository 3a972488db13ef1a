"""Adapters to other libraries, recorded data and the kit for plugin authors."""
