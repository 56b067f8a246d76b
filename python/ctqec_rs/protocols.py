"""Ways of correcting errors. The solvers also take `None`, for no correction."""

from ._protocols.kraus import Kraus
from ._protocols.monitored import ADL, Tracking
from ._protocols.recovery import Jump, Periodic
from ._protocols.weak import HsuBrun, Oreshkov
from ._steps.family import mixed_step

__all__ = ["ADL", "HsuBrun", "Jump", "Kraus", "Oreshkov", "Periodic", "Tracking", "mixed_step"]
