"""The step dt: where one is needed, which one to choose, and the bias that it leaves."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .. import _checks, _limits
from .._dynamics.bias import Bias
from .._dynamics.control import Control
from .._dynamics.filter import Function
from .._dynamics.kinds import (
    Circuit,
    Dynamics,
    FaultyRecoveries,
    HsuBrunCircuit,
    Idle,
    KrausSteps,
    LocalRules,
    OreshkovCircuit,
    PeriodicRecoveries,
    Recoveries,
    needs_dt,
)
from .._dynamics.monitoring import BangBang, Filtering, Monitoring
from .._inputs import signals
from .._inputs.formulas import Formula, depends_on_time
from .._model.model import Model
from .._model.site_model import AnyModel
from .._noise import pace
from .._steps.strength import strength

#: The angle, in radians, by which a drive may turn the state in one step.
_TURN = 0.2
#: A step is shortened up to this many times to divide both a window and a delay.
_FITTING = 4
#: Among more output times than this, some are sure to show what rounding to a step does.
_FITTED_TIMES = 30


def checked_dt(model: AnyModel, dt: float | None) -> float | None:
    """Return the user's step, or None where the dynamics take none."""
    step = None if dt is None else _checks.positive("dt", dt)
    match model.dynamics:
        case Idle() | LocalRules():
            return None
        case PeriodicRecoveries(period) | FaultyRecoveries(PeriodicRecoveries(period)):
            _require_few_steps("period", model, period)
            return None
        case KrausSteps() if step is None:
            raise needs_dt("Kraus")
        case Monitoring() if step is not None:
            strength(model.dynamics.highest_rate, step, "measurement_rate")
    if step is not None:
        _require_few_steps("dt", model, step)
    return step


def _on_qubits(model: AnyModel) -> Model:
    """Return the model of dynamics that are only ever lowered to Pauli sums."""
    assert isinstance(model, Model)
    return model


def _require_few_steps(name: str, model: AnyModel, step: float) -> None:
    if model.duration / step > _limits.MAX_STEPS:
        raise ValueError(
            f"{name} = {step:g} makes {model.duration / step:.3g} steps, and the limit is "
            f"{_limits.MAX_STEPS:.0e}. Use a larger {name}."
        )


def is_only_in_steps(dynamics: Dynamics) -> bool:
    """Return whether its mean has no limit of short steps that a solver could take."""
    if isinstance(dynamics, OreshkovCircuit):
        return dynamics.explicit_ancillas
    return isinstance(dynamics, HsuBrunCircuit | KrausSteps)


def usual_dt(model: AnyModel) -> float | None:
    """Return the step that the rates of the protocol and of the noise call for in `sample`.

    It is None where shots need no step, or where the user must give one.
    """
    dynamics = model.dynamics
    syndromes, total_rate = model.outcomes, model.total_rate
    match dynamics:
        case Control():
            total_rate += sum(dynamics.dark_rates)
            rate = max(
                40 * _dephasing_rate(model, dynamics), 20 * total_rate, 50 / (model.duration or 1.0)
            )
            return _rounded_down(1 / rate) / 2
        case Recoveries(kappa, is_weak=True):
            # The Kraus operators are exact for any step. Only kappa dt biases the mean.
            rate = kappa * max(1000, min(16 * syndromes, 10_000))
        case HsuBrunCircuit(kappa) | OreshkovCircuit(kappa):
            # With eps sqrt(D) at most 0.1, the circuit is within 1% of the map.
            _on_qubits(model).decoder.require_table()
            rate = kappa * max(1000, 100 * syndromes)
        case Monitoring(BangBang(gain)):
            rate = 100 * max(dynamics.highest_rate, gain, total_rate)
        case Monitoring():
            rate = max(40 * dynamics.highest_rate, 100 * total_rate)
        case _:
            return None
    return _rounded_down(min(1 / rate if rate else math.inf, model.duration or 1.0))


def _dephasing_rate(model: AnyModel, control: Control) -> float:
    """Return the highest rate of any measurement, times the mean square of its operator."""
    names = [
        f"{kind}[{i}]"
        for kind in ("measured", "counted")
        for i in range(len(getattr(control, kind)))
    ]
    squares = [
        max(model.mean_square(name, each) for each in _at_some_times(model, name, operator))
        for name, operator in zip(names, control.measured + control.counted, strict=True)
    ]
    return float(np.max(np.multiply(squares, control.rates)))


def _at_some_times(model: AnyModel, name: str, operator: Formula) -> list[Formula]:
    if not depends_on_time(operator):
        return [operator]
    return [signals.at(name, operator, time) for time in np.linspace(0, model.duration, 12)]


def fitted_dt(model: AnyModel, longest: float) -> float:
    """A step of at most `longest` that also resolves the noise, the drives and any filter."""
    dynamics = model.dynamics
    if isinstance(dynamics, Control):  # It is compared with twice the step, so that must fit too.
        return _fitting_a_controller(model, dynamics, _resolving(model, 2 * longest)) / 2
    if not isinstance(dynamics, Monitoring):
        return _resolving(model, longest) if dynamics.wait and model.outcomes > 1 else longest
    window = None
    if isinstance(dynamics.response, Filtering):
        chosen = dynamics.response.filter
        longest, window = min(longest, chosen._longest_dt), chosen._whole_steps
    step = _resolving(model, longest)
    delays = [dynamics.delay] if dynamics.delay > step else []
    if window is not None:
        return _dividing(step, window, delays)
    return _dividing(step, dynamics.delay) if delays and may_refine(dynamics) else step


def _fitting_a_controller(model: AnyModel, control: Control, longest: float) -> float:
    """Return the longer of two compared steps, such that both do not round a time alike.

    A delay below the shorter step is rounded up to each step, and so shows in their difference.
    Any other is a whole number of steps. So is each output time if that costs little, or else it
    comes after an odd number of the shorter steps.
    """
    outputs = [time for time in model.times[-_FITTED_TIMES:].tolist() if time > longest]
    length = control.delay if control.delay > longest / 2 else model.duration
    if not control.acts or not length:
        return longest
    fewest = math.ceil(length / longest * (1 - 1e-9))
    steps = [length / count for count in range(fewest, min(_FITTING * fewest, fewest + 1000))]
    if _divides(longest, length):
        steps[0] = longest
    whole = (step for step in steps if all(_divides(step, time) for time in outputs))
    unlike = (
        step
        for step in steps
        if all(_divides(step, time) or time / step % 1 > 0.5 for time in outputs)
    )
    return next(itertools.chain(whole, unlike), steps[0])


def may_refine(dynamics: Dynamics) -> bool:
    """Return whether `sample` may shorten the usual step. A user's filter may count in samples."""
    match dynamics:
        case Monitoring(Filtering(Function())):
            return False
    return True


def bias(model: AnyModel, dt: float) -> Bias:
    """Return how far a chosen step may leave the means from those of ever shorter steps."""
    dynamics = model.dynamics
    match dynamics:
        case Monitoring(BangBang() as feedback):
            own = _bias_of_feedback(_on_qubits(model), dynamics, feedback, dt)
        case Monitoring(Filtering() as filtering):
            own = _bias_of_a_filter(_on_qubits(model), dynamics, filtering, dt)
        case Recoveries() | HsuBrunCircuit() | OreshkovCircuit() if (
            dynamics.kappa and model.outcomes > 1
        ):
            own = _bias_of_weak_steps(model, dynamics, dt)
        case _:
            return Bias()
    return own.plus(_aliasing(model, dt))


def _bias_of_weak_steps(model: AnyModel, dynamics: Recoveries | Circuit, dt: float) -> Bias:
    # The state is read just after a correction, and a circuit errs at order eps^2 D besides.
    circuit = 0.0 if isinstance(dynamics, Recoveries) else model.outcomes / 2
    fraction = (2 + circuit) * dynamics.kappa * dt
    # Misread outcomes cause failures of their own, which start a step late.
    misreads = isinstance(dynamics, HsuBrunCircuit) and dynamics.readout_error
    return Bias(fraction * (3 if misreads else 1), fraction)


def _bias_of_feedback(model: Model, monitoring: Monitoring, feedback: BangBang, dt: float) -> Bias:
    # A sign can change only at a step, so each control overshoots the code space and chatters
    # about it. That leaves weight outside, on which noise and measurement then act.
    gain, rate = feedback.gain, monitoring.highest_rate
    controls = len(feedback.controls_on(model.code)) if gain else 0
    late = dt * (1 + monitoring.delay_steps(dt, model.duration))
    angle = gain * late
    extra = angle**2 - (gain * min(monitoring.delay, late)) ** 2
    chatter = 0.5 * controls * extra / max(1.0, angle**2)
    splitting = (rate + gain) * dt / 2
    return Bias(
        splitting, splitting, chatter, rate=chatter * (6 * model.total_rate + 8 * chatter * rate)
    )


def _bias_of_a_filter(
    model: Model, monitoring: Monitoring, filtering: Filtering, dt: float
) -> Bias:
    # A sample shows in full an error that came during its step, which is half a step early.
    # Rounding makes a delay longer, and a window's ends drift.
    tau = 1 / (4 * monitoring.efficiency * monitoring.highest_rate)
    lag = 0.6 * dt + max(0.0, dt * monitoring.delay_steps(dt, model.duration) - monitoring.delay)
    share = 0.4 * lag / tau
    if (window := filtering.filter._whole_steps) is not None:
        rounded = dt * max(1, round(window / dt))
        drift = model.duration * abs(rounded / window - 1)
        lag, share = lag + min(drift, window), share + drift / window
        true, windows = (np.floor(model.times / size * (1 + 1e-12)) for size in (window, rounded))
        if (true != windows).any():  # An output time is on the wrong side of an end.
            lag, share = 2 * window, math.inf
    own = filtering.filter._bias(dt, tau, model.total_rate)
    return own._replace(outside=model.total_rate * lag, outside_share=share)


def _aliasing(model: AnyModel, dt: float) -> Bias:
    """Return what acting only at steps does to a driven state.

    A sum over steps stands for an integral of the drive's phase. That errs as the square of the
    angle per step, until the steps lock on to the drive and no result can be trusted.
    """
    angle = pace.drive_frequency(model.parts) * dt
    return Bias(angle**2 / 12, angle**2 / 12) if angle < 1 else Bias(outside=1.0, rate=1 / dt)


def _rounded_down(longest: float) -> float:
    """Return a round step, so that round output times fall on steps."""
    exponent = math.floor(math.log10(longest))
    steps = (float(f"{digits}e{exponent}") for digits in (10, 5, 2.5, 2, 1, 0.5))
    return next(step for step in steps if step <= longest * (1 + 1e-12))


def _resolving(model: AnyModel, longest: float) -> float:
    """Return a round step, of at most `longest`, in which neither jumps nor drives do much."""
    fastest = max(pace.drive_frequency(model.parts), model.total_rate)
    return _rounded_down(min(longest, _TURN / fastest) if fastest else longest)


def _divides(step: float, length: float) -> bool:
    return abs(length / step - round(length / step)) <= 1e-9 * length / step


def _dividing(step: float, window: float, others: Sequence[float] = ()) -> float:
    """A step of at most `step` that divides `window` and, if that costs little, `others` too."""
    fewest = math.ceil(window / step * (1 - 1e-9))
    counts = range(fewest, min(_FITTING * fewest, fewest + 10_000))
    fitting = (count for count in counts if all(_divides(window / count, x) for x in others))
    count = next(fitting, fewest)
    return step if count == fewest and _divides(step, window) else window / count
