"""How strong one step is."""


def strength(kappa: float, dt: float, name: str = "kappa") -> float:
    """Return the paper's epsilon squared."""
    # The slack lets a step of 1 / kappa through, even from single precision.
    if kappa * dt > 1 + 1e-6:
        raise ValueError(
            f"{name} * dt must be at most 1, but is {kappa * dt:g} ({name}={kappa:g}, dt={dt:g}). "
            f"Use dt <= {1 / kappa:g}."
        )
    return min(kappa * dt, 1.0)
