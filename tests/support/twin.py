"""The dense equation of a random problem, in the physical basis, with a ladder for each field."""

import functools
import itertools
import math

import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.sparse


class Twin:
    def __init__(self, problem):
        self.problem = problem
        sizes = [len(term.ladder[0]) if term.ladder else 1 for term in problem.terms]

        def lifted(matrix, place=None, on_levels=None):
            factors = [on_levels if i == place else np.eye(size) for i, size in enumerate(sizes)]
            return functools.reduce(np.kron, [*factors, matrix])

        one = np.eye(problem.size**2)
        self.steady = lifted(0 * one if problem.flow is None else problem.flow)
        self.parts = []
        for place, term in enumerate(problem.terms):
            value, relaxing = term.ladder or (np.eye(1), np.zeros((1, 1)))
            self.steady = self.steady + lifted(one, place, relaxing)
            self.parts.append(lifted(term.generator, place, value))
        self.kick = None if problem.kick is None else lifted(problem.kick)
        self.start = np.pad(problem.start.ravel() + 0j, (0, len(self.steady) - len(one)))
        self.breaks = sorted(time for term in problem.terms for time in term.breaks)

    @property
    def rounding(self):
        """About the error of its own answers."""
        problem = self.problem
        steps = problem.duration / problem.period if problem.period else 0
        return 2e-15 * (np.linalg.norm(self.generator(0), 1) * problem.duration + steps)

    def generator(self, time):
        pairs = zip(self.problem.terms, self.parts, strict=True)
        return self.steady + sum(term.factor(time) * part for term, part in pairs)

    def _is_flat(self, time):
        return not any(t.ramp and t.breaks[0] < time < t.breaks[1] for t in self.problem.terms)

    def _flow(self, vector, start, stop):
        cuts = [start, *(time for time in self.breaks if start < time < stop), stop]
        for first, last in itertools.pairwise(cuts):
            middle = (first + last) / 2
            if last > first and self._is_flat(middle):
                vector = self._propagator(middle, last - first) @ vector
            elif last > first:
                vector = self._integrated(vector, first, last)
        return vector

    def _propagator(self, time, length):
        is_step = math.isclose(length, self.problem.period or 0, rel_tol=1e-9)
        key = np.searchsorted(self.breaks, time), None if is_step else length
        known = vars(self).setdefault("_known", {})
        if key not in known:
            known[key] = scipy.linalg.expm(
                self.generator(time) * (self.problem.period if is_step else length)
            )
        return known[key]

    def _integrated(self, vector, first, last):
        inside = np.nextafter([first, last], (first + last) / 2)
        steady, *parts = map(scipy.sparse.csr_array, (self.steady, *self.parts))

        def change(elapsed, state):
            time = np.clip(first + elapsed, *inside)
            pairs = zip(self.problem.terms, parts, strict=True)
            return steady @ state + sum(t.factor(time) * (part @ state) for t, part in pairs)

        options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-13}
        return scipy.integrate.solve_ivp(change, (0, last - first), vector, **options).y[:, -1]

    def _stepped(self, vector, done, due):
        """From just after one step to just after a later one."""
        period = self.problem.period
        while done < due:
            ahead = [int(time / period) for time in self.breaks if time > done * period]
            count = min([due, *ahead]) - done
            if count > 16 and self._is_flat((done + 0.5) * period):
                step = self.kick @ self._propagator((done + 0.5) * period, period)
                vector, done = np.linalg.matrix_power(step, count) @ vector, done + count
            else:
                vector = self.kick @ self._flow(vector, done * period, (done + 1) * period)
                done += 1
        return vector

    def curves(self):
        problem, vector, now, done, rows = self.problem, self.start, 0.0, 0, []
        for time in problem.times:
            if problem.period:
                due = int(time / problem.period)
                vector, done = self._stepped(vector, done, due), due
                state = self._flow(vector, done * problem.period, time)
                if problem.is_measured:  # An output has seen the measurement since the last step.
                    share = time / problem.period - done
                    state = scipy.linalg.fractional_matrix_power(self.kick, share) @ state
            else:
                state = vector = self._flow(vector, now, time)
                now = time
            mean = state[: problem.size**2]
            rows.append([(op.T.ravel() @ mean).real for op in problem.operators.values()])
        return dict(zip(problem.operators, np.transpose(rows), strict=True))
