"""The base class of the protocols."""

from abc import ABC, abstractmethod

from .._dynamics.kinds import Dynamics
from .._parameters import Parameters


class Protocol(Parameters, ABC):
    """A way of correcting errors. The subclasses are in `ctqec_rs.protocols`."""

    @property
    @abstractmethod
    def _dynamics(self) -> Dynamics:
        """What it does. The solvers read this, and never ask for the protocol's class."""
