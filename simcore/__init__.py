"""Closed-loop flight and tracking simulation with plugin estimators.

The names in `__init__.pyi` are the public interface. They are imported on first use, so that the
command line and the pytest plugin start quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
