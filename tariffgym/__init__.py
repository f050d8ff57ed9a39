"""Gymnasium environments whose reward is an electricity bill, with a certified optimum for every episode.

The public names are listed in `__init__.pyi`, where type checkers and editors read them too. Each is imported on first
use, so `import tariffgym` stays quick. `tariffgym.extend` has what else a new device, charge or generator needs, and
`tariffgym.testing` checks one.
"""

import lazy_loader

from tariffgym.envs.registration import register

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

register()
