"""What a sweep asks at each of its points, and the solver that answers it."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core import __version__
from .._model.site_model import AnyModel
from .._progress import Progress
from .._results.rate import DECAY, EstimatedRate, Rate
from .._results.result import Curves, Result, SampledResult, split_curves
from .._results.sweep_result import Outcome
from .._solvers.building import require_an_answer
from .._solvers.execution import Workers
from .._solvers.rare.estimate import estimate_many
from .._solvers.rare.repeats import Place
from .._solvers.rates import error_rate, lifetimes
from .._solvers.sampling.drawing import Drawing, Pieces
from .._solvers.sampling.sample import sample_many
from .._warnings import NoAnswerError
from . import exact_pieces


class Question(NamedTuple):
    """All that decides the results, beside the problems."""

    of_rates: bool
    dt: float | None
    lifetimes: bool
    definition: str | None
    relative_error: float | None
    shots: int | None
    target_stderr: float | None
    seed: int | None

    @property
    def is_exact(self) -> bool:
        return self.relative_error is None and self.shots is None

    @property
    def unit(self) -> str | None:
        """What the progress bar counts."""
        return None if self.is_exact else "shot" if self.shots else "sample"

    def answers(
        self,
        problems: Sequence[AnyModel],
        stores: Sequence[Pieces | None],
        workers: Workers,
        threads: int | None,
        bar: Progress,
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield the place and the outcome of each problem, as soon as that is known."""
        places = []
        for i, problem in enumerate(problems):
            try:
                require_an_answer(problem)
            except NoAnswerError as refusal:
                yield i, self._refused(problem, str(refusal))
            else:
                places.append(i)
        problems, stores = [problems[i] for i in places], [stores[i] for i in places]
        count = workers.checked_threads(threads)
        answers: Iterator[tuple[int, Outcome | NoAnswerError]]
        if self.is_exact:
            of_rates = error_rate.Asked(self.dt, self.lifetimes, self.definition)
            asked = exact_pieces.Asked(of_rates if self.of_rates else None, self.dt, count)
            answers = exact_pieces.solve_exactly(problems, asked, workers, bar)
        elif self.shots is None:
            assert self.seed is not None
            assert self.relative_error is not None
            place = Place(self.seed, count, workers, bar)
            answers = estimate_many(problems, self.relative_error, place, self.definition, self.dt)
        else:
            assert self.seed is not None
            drawing = Drawing.of(self.shots, self.target_stderr, count, workers, bar)
            answers = sample_many(problems, (self.dt, self.seed, False, False), drawing, stores)
        for i, answer in answers:
            if isinstance(answer, NoAnswerError):
                answer = self._refused(problems[i], str(answer))
            yield places[i], answer

    def _refused(self, model: AnyModel, reason: str) -> Outcome:
        """Return an outcome whose numbers are NaN, with the reason as its warning."""
        if self.of_rates:
            definition = self.definition or DECAY
            rate = Rate(math.nan, model.inputs_of_a_rate, __version__, (reason,), None, definition)
            if self.seed is not None:
                return EstimatedRate(**vars(rate), stderr=math.nan, method="none", seed=self.seed)
            paulis = lifetimes.names(model.code.k) if self.lifetimes else []
            return dataclasses.replace(rate, lifetimes=dict.fromkeys(paulis, math.nan) or None)
        values = np.full((len(model.times), model.width), math.nan)
        result = Result._of(model, values, "none", self.dt, model.inputs, (reason,), {})
        if self.seed is None:
            return result
        return SampledResult(
            **vars(result),
            stderr=Curves(*split_curves(model, values)),
            shots=0,
            seed=self.seed,
            per_shot=None,
            records=None,
            _groups=np.zeros((0, len(model.times), 2)),
        )
