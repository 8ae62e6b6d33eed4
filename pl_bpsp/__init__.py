"""The Binary Paint Shop Problem in PennyLane and JAX.

>>> import pl_bpsp as bpsp
>>> bpsp.solve(bpsp.Instance.random(1024, seed=0), seed=0).ratio < 0.29
True
"""

from importlib.metadata import version as _version

from lazy_loader import attach_stub as _attach_stub

# The public names are listed in __init__.pyi, so that heavy imports load on first use.
__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
__version__ = _version("pl_bpsp")
