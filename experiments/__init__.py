"""The bundled studies, the builders that make them, and example scripts.

The application itself is `hydrogrowth`. Its import paths of release 0.1.0 were in this package,
and `_released` keeps them working.
"""

import sys

from experiments._released import ReleasedPaths
from hydrogrowth import Study, load_study

__all__ = ["Study", "load_study"]

sys.meta_path.append(ReleasedPaths())
