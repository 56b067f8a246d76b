"""The logical error rate of any protocol, from the sampled decays of all the logical Paulis.

Shots start from both eigenspaces of each Pauli. That gives the Pauli transfer matrix M after a
final recovery, at three times. Once transients have died, M changes as `exp(G t)`, so `-Tr G` is
the rate at which the logarithm of its determinant falls. A logical rotation leaves that determinant
alone.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from ... import _limits
from ..._algebra.pauli import Pauli
from ..._dynamics.control import Control
from ..._dynamics.kinds import interval_of
from ..._dynamics.monitoring import Filtering, Monitoring
from ..._model.problem import Problem
from ..._model.site_model import AnyModel
from ..._planner import steps
from ..._types import Real
from ..._warnings import NoAnswerError
from ..building import build_model
from ..execution import Shared
from ..rates import counting, error_rate
from ..sampling import error_bars, step_check
from ..sampling.drawing import MAX_REFINEMENT
from ..sampling.request import Request
from ..sampling.tally import Tally
from .repeats import Place, RateEstimate, widened

METHOD = "decays"
MOST_LOGICAL_QUBITS = 3
#: The times that are read, as shares of the duration. Transients should have died by the first.
_SHARES = np.array([2, 5, 8]) / 8
#: The groups of shots for the jackknife, and the shots of each state in a trial and in a first run.
_GROUPS, _TRIAL_SHOTS, _FIRST_SHOTS = 32, 128, 256
#: The first trial lasts at most this many of the protocol's waits. This relative error ends the
#: search.
_WAITS, _ROUGH = 32, 0.35
#: The rate times the duration: what is aimed at, and the most that leaves every Pauli measurable.
_USUAL_LOSS, _MOST_LOSS = 0.1, 0.5
#: The search for failures stops after so many steps or events, summed over a trial's shots.
_MOST_WORK = 2e9
#: The two halves of the duration contradict each other if their rates are this many errors apart.
_APART = 4.0
#: With no correction, only so small a relative error shows whether the decay is exponential.
_ERROR_WITH_NO_WAIT = 0.03
_PIECE_VALUES = 1 << 22


class _Fit(NamedTuple):
    rate: float
    stderr: float
    is_steady: bool


def _summed(request: Shared[Request], shots: range, threads: int) -> tuple[Tally, Real]:
    """Return the tally, and each group's sum of every row."""
    tally = request.value.run(shots, threads, keeps_rows=True)
    rows = (
        tally.column("curves").view(float).reshape(-1, _GROUPS, len(_SHARES), request.value.width)
    )
    # Whole multiples of this add up exactly, so that neither pieces nor their order change a bit.
    return dataclasses.replace(tally, records={}), (np.round(rows * 2.0**24) / 2.0**24).sum(axis=0)


class _Runs:
    """The shots of each starting state, for one duration."""

    def __init__(
        self, requests: list[Request], paulis: list[Pauli], place: Place, first_shot: int
    ) -> None:
        self.requests, self._paulis, self._place = requests, paulis, place
        self.next_shot, self.shots = first_shot, 0
        self.tallies: dict[int, Tally] = {}
        self._sums: dict[int, Real] = {}

    def add(self, shots: int) -> None:
        """Run so many more of each state, or all again if they call for a larger state."""
        _, threads, workers, bar = self._place
        size = _PIECE_VALUES // (len(_SHARES) * self.requests[0].width)
        size = min(size, shots if workers.are_here else max(512, shots // 8))
        size = _GROUPS * max(1, size // _GROUPS)
        pieces = []
        for state, request in enumerate(self.requests):
            request.require_size(min(size, shots), threads)
            own, shared = range(self.next_shot, self.next_shot + shots), Shared(request)
            pieces += [
                (state, shared, own[first : first + size]) for first in range(0, shots, size)
            ]
            self.next_shot += shots
        tasks = [functools.partial(_summed, shared, piece, threads) for _, shared, piece in pieces]
        bar.total += len(self.requests) * shots
        for position, (tally, sums) in workers.completed(
            tasks, [len(piece[2]) for piece in pieces], bar
        ):
            state = pieces[position][0]
            self.tallies[state] = self.tallies[state] + tally if state in self.tallies else tally
            self._sums[state] = self._sums.get(state, 0) + sums
            bar.finish(tally.shots)
        self.shots += shots
        larger = [
            each.on_a_larger_state(self.tallies[i], threads) for i, each in enumerate(self.requests)
        ]
        if any(larger):
            self.requests = [new or old for new, old in zip(larger, self.requests, strict=True)]
            total, self.shots, self.tallies, self._sums = self.shots, 0, {}, {}
            self.add(total)

    def _transfer_matrices(self) -> Real:
        """Return each time's transfer matrix from all the shots, and then without each group.

        The identity's row and column are left out.
        """
        k = self.requests[0].model.code.k
        paulis, transfers = np.array([pauli.matrix(k) for pauli in self._paulis]), []
        for state, request in enumerate(self.requests):
            sums = self._sums[state][..., request.model.width :]
            means = sums.reshape(-1, sums.shape[-1]) * (_GROUPS / self.shots)
            states = request.sampler.kept.read(means)["logical_states"]
            transfers.append(
                np.einsum("pab,rba->rp", paulis, states).real.reshape(_GROUPS, len(_SHARES), -1)
            )
        groups = np.moveaxis(np.subtract(transfers[::2], transfers[1::2]) / 2, 0, -1)
        total = groups.sum(axis=0)
        return np.array([total / _GROUPS, *((total - groups) / (_GROUPS - 1))])

    def fit(self, wait: float | None) -> _Fit | None:
        """Return the rate, or None if the Paulis have decayed too far to be measured.

        With no `wait`, nothing says how long transients last, so the rate must hold from t = 0.
        """
        matrices, times = self._transfer_matrices(), self.requests[0].model.times
        signs, logarithms = np.linalg.slogdet(matrices)
        if (signs <= 0).any() or np.linalg.svd(matrices[0, -1], compute_uv=False).min() < 0.15:
            return None
        losses = -np.diff(logarithms, axis=1) / (len(self._paulis) + 1)

        def error(values: Real) -> float:
            jackknife = widened(math.sqrt((_GROUPS - 1) * values[1:].var()), _GROUPS)
            return float(
                error_bars.widened(np.array(jackknife), self.shots * len(self.requests), 1.5)
            )

        whole, change, span = losses.sum(axis=1), losses[:, 1] - losses[:, 0], float(np.ptp(times))
        is_steady = abs(change[0]) <= _APART * error(change)
        if not wait:
            delay = whole * times[0] / span + logarithms[:, 0] / (len(self._paulis) + 1)
            is_steady &= abs(delay[0]) <= 3 * error(delay) + 0.1 * abs(whole[0]) * times[0] / span
        return _Fit(float(whole[0]) / span, error(whole) / span, is_steady)

    def rotation(self) -> float:
        """Return the rate of a logical rotation, as far as it stands out of the shots' noise."""
        matrices = self._transfer_matrices()
        skews = matrices - matrices.swapaxes(-1, -2)
        noise = np.sqrt((_GROUPS - 1) * skews[1:].var(axis=0) + 4 / self.shots**2)
        clear = np.where(abs(skews[0]) > 6 * noise, matrices[0], 0)
        angles = [counting.rotation_of(np.pad(each, (1, 0))) for each in clear]
        return float((angles / self.requests[0].model.times).max())

    def relative_bias(self) -> tuple[float, float]:
        """Return the share of the failures that is due to a chosen step; and `StepBias.turn`."""
        first = self.requests[0]
        if not first.is_chosen:
            return 0.0, 0.0
        biases = [
            step_check.measured_or_expected(each, self.tallies[i])
            for i, each in enumerate(self.requests)
        ]
        failed = sum(
            each.model.state.purity - each.mean(self.tallies[i])[-1, 1]
            for i, each in enumerate(self.requests)
        )
        pooled = step_check.StepBias(
            np.sum([each.bias for each in biases], axis=0),
            np.linalg.norm([each.stderr for each in biases], axis=0),
        )
        return float(pooled.least[-1, 1]) / max(failed, 1 / self.shots), max(
            each.turn for each in biases
        )


def _wait(model: AnyModel) -> float | None:
    """Return about how long the protocol takes to deal with an error, if it does."""
    dynamics = model.dynamics
    if isinstance(dynamics, Monitoring | Control) and dynamics.wait:
        return (
            dynamics.wait + dynamics.delay + (1 / dynamics.bandwidth if dynamics.bandwidth else 0.0)
        )
    return dynamics.wait or min(
        filter(None, (each.wait for each in model.problem.control_terms)), default=None
    )


class _Search:
    """The duration and the step, which trials decide."""

    def __init__(self, model: AnyModel, dt: float | None, place: Place) -> None:
        self.model, self.place, k = model, place, model.code.k
        dynamics = model.dynamics
        self.paulis = [Pauli.hermitian(*divmod(number, 1 << k)) for number in range(1, 4**k)]
        self.given_dt, self.dt, self.next_shot = dt, steps.checked_dt(model, dt), 0
        response = dynamics.response if isinstance(dynamics, Monitoring) else None
        window = response.filter._whole_steps if isinstance(response, Filtering) else None
        if window and self.dt:
            window = self.dt * max(1, round(window / self.dt))
        #: The times that are read are multiples of this, so that the protocol is in one phase at
        #: each.
        self.period = window or interval_of(dynamics, self.dt)
        self.wait = _wait(model)

    def runs(self, duration: float, shots: int) -> _Runs:
        if self.period:
            duration = 8 * self.period * max(1, round(duration / (8 * self.period)))
        stated = self.model.problem.unpadded or self.model.problem
        k, times, requests = stated.code.k, duration * _SHARES, []
        for pauli in self.paulis:
            for sign in (1, -1):
                state = (np.eye(1 << k) + sign * pauli.matrix(k)) / 2**k
                own = Problem.of(
                    stated.code,
                    stated.noise,
                    self.model.protocol,
                    times,
                    state,
                    keep="logical_states",
                )
                request = Request.of(build_model(own), self.given_dt, self.place.seed)
                requests.append(
                    request.with_dt(self.dt) if self.dt and request.is_chosen else request
                )
        runs = _Runs(requests, self.paulis, self.place, self.next_shot)
        self.next_shot += 1 << 40
        runs.add(shots)
        return runs

    def rough(self) -> tuple[_Fit, float]:
        """Return a trial that has seen enough failures, or has given up; and its duration."""
        between_errors = 1 / (self.model.total_rate or 1.0)
        duration = (
            min(_WAITS * self.wait, 2 * between_errors)
            if self.wait
            else _USUAL_LOSS * between_errors
        )
        has_been_too_long = False
        while True:
            runs = self.runs(duration, _TRIAL_SHOTS)
            request, fit = runs.requests[0], runs.fit(self.wait)
            duration = request.model.duration
            if fit is None:
                if duration < 12 * (self.period or 1e-12 / (self.model.total_rate or 1.0)):
                    raise NoAnswerError(
                        "The logical qubits decay within a few of the protocol's steps, so they "
                        "have no rate. "
                        "Use sample at the times that you care about."
                    )
                duration, has_been_too_long = duration / 4, True
                continue
            pace = (
                1 / request.dt
                if request.dt
                else self.model.total_rate + 1 / (self.wait or math.inf)
            )
            pace *= 1 if request.dt else request.sampler.cost_of_an_event
            work = duration * pace * _TRIAL_SHOTS * len(runs.requests)
            if (
                fit.stderr <= _ROUGH * fit.rate
                or has_been_too_long
                or not 0 < 4 * work <= _MOST_WORK
            ):
                return fit._replace(
                    rate=max(fit.rate, fit.stderr) if has_been_too_long else fit.rate
                ), duration
            duration *= 4


def estimate(
    model: AnyModel,
    dt: float | None,
    wanted: float,
    place: Place,
    *,
    is_named: bool,
) -> RateEstimate:
    """Unless the definition `is_named`, a rate that does not describe the loss is refused."""
    _limits.require_count(
        "logical qubits for a rate from sampled decays",
        model.code.k,
        MOST_LOGICAL_QUBITS,
        "Use sample and fit_decay.",
    )
    search, dynamics = _Search(model, dt, place), model.dynamics
    if not search.wait and not is_named:
        wanted = min(wanted, _ERROR_WITH_NO_WAIT)
    trial, duration = search.rough()
    if trial.rate < trial.stderr:
        warning = (
            f"Hardly any shot failed by t = {duration:.3g}, so the rate is only known to be below "
            "about "
            f"{max(trial.rate, 0) + 2 * trial.stderr:.2g}. Raise the noise, and extrapolate."
        )
        return RateEstimate(max(trial.rate, 0.0), trial.stderr, METHOD, (warning,))
    longest = _MOST_LOSS / trial.rate
    duration, first_dt = (
        max(_USUAL_LOSS / trial.rate, min(_WAITS * (search.wait or 0), longest)),
        None,
    )
    runs = search.runs(duration, _FIRST_SHOTS)
    while True:
        step, fit, (bias, turn) = runs.requests[0].dt, runs.fit(search.wait), runs.relative_bias()
        first_dt, excess, finer = first_dt or step, max(bias / wanted, turn), None
        if excess > 1 and step and first_dt and steps.may_refine(dynamics):
            finer = steps.fitted_dt(model, step / (2 * excess))
            finer = finer if first_dt / finer <= MAX_REFINEMENT * (1 + 1e-9) else None
        if fit is None:
            if duration < 12 * (search.period or 0):
                raise NoAnswerError(
                    "The logical qubits decay within a few of the protocol's steps, so they have "
                    "no rate."
                )
            duration = longest = duration / 2
        elif finer:
            search.dt = finer
        elif not fit.is_steady and 2 * duration <= longest:
            duration = min(4 * duration, longest)
        elif fit.stderr > wanted * fit.rate and (fit.rate > 0 or runs.shots < 64 * _FIRST_SHOTS):
            shortfall = (fit.stderr / (wanted * max(fit.rate, fit.stderr))) ** 2 - 1
            runs.add(_GROUPS * math.ceil(runs.shots * min(max(1.1 * shortfall, 0.2), 8) / _GROUPS))
            continue
        else:
            if not is_named:
                _require_one_rate(runs, fit, search.wait)
            return RateEstimate(max(fit.rate, 0.0), fit.stderr, METHOD, _warnings(runs, excess))
        runs = search.runs(duration, _FIRST_SHOTS)


def _require_one_rate(runs: _Runs, fit: _Fit, wait: float | None) -> None:
    times = runs.requests[0].model.times
    if not fit.is_steady or times[0] < 2 * (wait or 0):
        raise NoAnswerError(
            "Transients last about as long as the logical qubits do, so their decay is not "
            "exponential. Use sample at the times that you care about. Or, for the mean rate from "
            f"t = {times[0]:.3g} to {times[-1]:.3g}, give definition='decay'."
        )
    error_rate.require_no_rotation(fit.rate + 2 * fit.stderr, runs.rotation())


def _warnings(runs: _Runs, excess: float) -> tuple[str, ...]:
    """`excess` is the bias of the step over the wanted error."""
    first = runs.requests[0]
    texts = [
        text for i, each in enumerate(runs.requests) for text in each.warnings(runs.tallies[i])
    ]
    if excess > 1 and first.dt:
        advice = (
            f"The step that was chosen, {first.dt:g}, may bias this rate by {excess:.2g} times its "
            f"error. Try dt={first.dt / (2 * excess):.2g}."
        )
        if first.sampler.compared_from is not None:  # The bias has been seen, and not only bounded.
            raise NoAnswerError(advice)
        texts.append(advice)
    return tuple(dict.fromkeys(texts))
