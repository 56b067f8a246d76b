"""Lowering of noise and of channels, for both engines on sites."""

import math
from collections.abc import Sequence

import numpy as np

from .._algebra import matrices
from .._algebra.matrices import Entries
from .._code import bases
from .._code.channels import Recovery, Stage
from .._code.stabilizer import StabilizerCode
from .._dynamics.kinds import FaultyRecoveries, Ideal, KrausSteps
from .._model.site_model import SiteModel
from .._noise.modulation import envelope_spec
from .._noise.site_parts import SitePart
from .._specs import sites
from .._types import Real
from .hierarchy import ALL_DRAWN, Depths

_NOTHING = matrices.identity(0)


def tier_count(parts: Sequence[SitePart], depths: Depths) -> int:
    processes = (part.process for part in parts if part.process)
    return math.prod((depths.of(process) or 1) ** len(process.modes) for process in processes)


def noise_spec(parts: Sequence[SitePart], levels: int, depths: Depths = ALL_DRAWN) -> sites.Noise:
    """See `hierarchy` for the tiers. Each mode of a field is one tensor factor of them."""
    tiers, earlier, specs = tier_count(parts, depths), 1, []
    relaxing: list[Entries] = []
    for part in parts:
        coupled, depth = [], depths.of(part.process)
        for rate, size in part.process.modes if part.process and depth else ():
            lowering = np.diag(np.sqrt(np.arange(1, depth)), 1)
            coupled.append(_on_tiers(size * (lowering + lowering.T), earlier, tiers))
            relaxing.append(_on_tiers(rate * np.diag(np.arange(depth)), earlier, tiers))
            earlier *= depth
        hamiltonian = _NOTHING if part.hamiltonian is None else matrices.entries(part.hamiltonian)
        jumps = [matrices.spec(jump) for jump in part.jumps]
        specs.append(
            sites.Part(
                hamiltonian=hamiltonian.spec(),
                jumps=jumps,
                tiers=_joined(coupled).spec() if coupled else None,
                detector=part.detector,
            )
        )
    modulations = [part.modulations for part in parts]
    if relaxing:
        # The Hamiltonian -i/2 has the generator -1. A field goes on relaxing while its term is off.
        decay = matrices.identity(levels)._replace(values=np.full(levels, -0.5j))
        specs.append(
            sites.Part(
                hamiltonian=decay.spec(), jumps=[], tiers=_joined(relaxing).spec(), detector=None
            )
        )
        modulations.append(())
    return sites.Noise(parts=specs, envelope=envelope_spec(modulations))


def _on_tiers(matrix: Real, earlier: int, tiers: int) -> Entries:
    depth = len(matrix)
    return (
        matrices.identity(earlier)
        .tensor(matrices.entries(matrix + 0j), depth, depth)
        .repeated(tiers // (earlier * depth))
    )


def _joined(terms: list[Entries]) -> Entries:
    return Entries(*(np.concatenate(each) for each in zip(*terms, strict=True)))


def channel(model: SiteModel, dynamics: Ideal | FaultyRecoveries | KrausSteps) -> Recovery:
    """Return what the protocol applies, on the code and its bath."""
    if isinstance(dynamics, KrausSteps):
        return Recovery((_kraus_stage(model, dynamics),), is_projection=False)
    recovery, code = model.space.recovery, model.code
    if isinstance(dynamics, FaultyRecoveries) and dynamics.readout_error:
        recovery = code._misreading(model.sites, dynamics.readout_error)
    return recovery.repeated(model.sites.bath_size)


def _kraus_stage(model: SiteModel, steps: KrausSteps) -> Stage:
    sites, operators = model.sites, steps.operators
    code = model.code
    if isinstance(code, StabilizerCode) and code._is_on_qubits:
        if (basis := steps.basis_on_a_stabilizer_code()) != "physical":
            sites.covered_by("operators", operators.shape[1], steps.dims)
            decoder = code._decoder
            operators = np.array(
                [bases.move_operator(decoder, k, basis, "physical") for k in operators]
            )
    elif steps.basis not in (None, "physical"):
        raise ValueError(
            f"The code {model.code._name} has only the physical basis. Give basis='physical'."
        )
    given = sites.given or sites
    covered = given.covered_by("operators", operators.shape[1], steps.dims)
    kept = given.states_within(sites.dims[: len(covered)])
    stage = Stage.of(operators[:, kept[:, None], kept])
    return stage.repeated(sites.bath_size) if len(covered) == len(sites.code) else stage
