"""How many seabirds fisheries kill, where, and whether each population can bear it.

The public names are those in ``__init__.pyi``. Each is imported when it is first used, so that
importing the package is quick and raster work never loads JAX.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
