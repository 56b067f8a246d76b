//! The shift-and-invert Krylov approximation of the matrix exponential.
//!
//! With `V` an Arnoldi basis grown from the state `v` under `(1 - h L)^-1`, and `H` the matrix of that
//! operator in it, `exp(t L) v` is about `|v| V exp(t (1 - H^-1) / h) e_1`. Everything much faster than
//! `1 / h` looks alike to that operator, so some twenty vectors serve all times from `h` on, however
//! stiff `L` is.
//!
//! A fast oscillation looks like a fast decay to it too, so successive approximations can agree while
//! all of them have lost it. The basis therefore grows until a bound from the residual is met. With `b`
//! the size of the next vector and `u` the coordinates, let `psi = b e_m' H^-1 u`. Integrating the
//! residual by parts bounds the error by the variation of `psi`, plus the integral of `|psi| / h`. That
//! is small only if the basis resolves all that the state holds at the start. So `h` starts short, and
//! grows as the fast modes die away.
//!
//! Oscillations that do not die away get no such help. There it gives way to [`Projected`] for a while,
//! and to [`Blocks`] for good once that would have been cheaper.

use nalgebra::DMatrix;

use super::arnoldi::Basis;
use super::blocks::Blocks;
use super::costs;
use super::curves::{Method, Solution};
use super::faber::Faber;
use super::generator::Generator;
use super::model::Extent;
use super::projected::Projected;
use super::reduced::{Reduced, Schedule, Stretch};
use super::stiff::{Shifted, Stiff};
use crate::kernel::vector::{Vector, add_scaled, norm_squared, scale};
use crate::{Error, Result};

const MOST_VECTORS: usize = 72;
/// The approximation is made anew after this many more vectors.
const STRIDE: usize = 8;
/// The first `h` is this over the norm. Only modes that a smooth state hardly holds are faster.
const FIRST: f64 = 300.0;
/// One basis serves up to this many times `h`. Rounding grows in proportion.
const WINDOW: f64 = 2000.0;
/// It also serves at most so many output times, whose coordinates are all held.
const MOST_TIMES: usize = 20_000;
/// The blocks are looked for once the work so far is this many times what that takes.
const PATIENCE: f64 = 4.0;
/// Where a Hamiltonian dominates, windows seldom help. The work of so many counts as spent from the start.
const FUTILE: f64 = 20.0;
/// The residual is looked at from `h` over this on, at doubling times.
const EARLIEST: f64 = 8.0;

pub struct ShiftInvert<'a, 'b> {
    /// The integrator that it falls back on, which has the generator and the state.
    pub inner: Projected<'a, 'b>,
    pub stiff: &'a dyn Stiff,
}

/// One basis, and the coordinates in it at as many of its times as have converged.
struct Window {
    basis: Basis,
    coordinates: Vec<f64>,
    /// The bound on the error at the last of those.
    error: f64,
}

impl ShiftInvert<'_, '_> {
    pub fn run(&mut self, stretch: Stretch, solution: &mut Solution) -> Result<()> {
        let Stretch { mut from, mut times, tolerance } = stretch;
        let (model, end) = (self.inner.generator.model, times[times.len() - 1]);
        let segment = model.envelope().segment(from);
        let bound = model.bound(segment);
        solution.note(Method::ShiftInvert);
        // The bounds on `h` that the last window suggests.
        let (mut least, mut most) = (FIRST / bound, f64::INFINITY);
        // The work so far, in applications of the generator.
        let (mut spent, mut blocks) = (0.0, None);
        let Extent { decay, frequency } = self.stiff.spectrum(segment);
        let oscillates = frequency > 10.0 * decay;
        if oscillates {
            spent = FUTILE * costs::shift_invert(model, self.stiff, segment, MOST_VECTORS);
        }
        for count in 2.. {
            while times.first().is_some_and(|&time| time <= from) {
                model.read(self.inner.state, &mut solution.values);
                times = &times[1..];
            }
            if times.is_empty()
                || model.read_if_vanished(self.inner.state, times, &mut solution.values)
            {
                break;
            }
            let rest = Stretch { from, times, tolerance };
            if self.finish_by_blocks(&mut blocks, spent, rest, solution)? {
                break;
            }
            let first_gap = times[0] - from;
            let step = least.min(first_gap.max((end - from) / 300.0)).min(most);
            if from + step == from {
                return Err(Error::too_fast(from));
            }
            let (stops, extra) = stops(from, step, times);
            let length = stops[stops.len() - 1] - from;
            let share = (length / stretch.duration()).max(f64::from(count).powi(-2));
            let part = Stretch { from, times: &stops, tolerance: 0.5 * share * tolerance };
            let window = self.grow(segment, step, part)?;
            let (vectors, rows) = (window.basis.expanded(), self.advance(&window));
            let reached = rows.len() / model.width();
            let covered = if reached == 0 { 0.0 } else { stops[reached - 1] - from };
            if reached > 0 {
                solution.values.extend(&rows[extra.min(reached) * model.width()..]);
                solution.error += if window.error > part.tolerance { window.error } else { 0.0 };
                (from, times) = (stops[reached - 1], &times[reached.saturating_sub(extra)..]);
                (least, most) = (
                    step.max(covered / 2.0),
                    if reached < extra { covered } else { f64::INFINITY },
                );
            } else {
                most = first_gap.min(step / 8.0);
            }
            // So long a stretch would have cost as much by applying the generator.
            let worth = costs::shift_invert(model, self.stiff, segment, vectors) / bound;
            spent += worth * bound;
            if reached < stops.len() && covered.max(most.min(step)) < 0.5 * worth {
                // Oscillations that are well damped soon leave a state that a window can follow.
                let length = if oscillates { 4.0 * worth } else { worth };
                let to = end.min(from + length.max(from - stretch.from));
                let share = (to - from) / stretch.duration();
                let part = Stretch { from, times, tolerance: share * tolerance };
                times = if frequency > decay && !oscillates {
                    self.by_a_series(part, to, solution)?
                } else {
                    self.project(part, to, solution)?
                };
                spent += (to - from) * bound;
                (from, least, most) = (to, worth, f64::INFINITY);
            }
            (self.inner.reached)(from);
        }
        Ok(())
    }

    /// Crosses the whole stretch by dense blocks, if they cost less than has been spent already and
    /// than applying the generator would. Says whether it has.
    fn finish_by_blocks(
        &mut self,
        known: &mut Option<Blocks>,
        spent: f64,
        stretch: Stretch,
        solution: &mut Solution,
    ) -> Result<bool> {
        let model = self.inner.generator.model;
        let segment = model.envelope().segment(stretch.from);
        let allowed = spent.min(model.bound(segment) * stretch.duration());
        if allowed < PATIENCE * model.size() as f64 {
            return Ok(false);
        }
        let blocks = match known {
            Some(blocks) => blocks,
            None => known.insert(Blocks::find(self.inner.generator, segment)?),
        };
        if costs::blocks(model, blocks, segment, stretch, self.inner.room) > allowed {
            return Ok(false);
        }
        blocks.run(self.inner.generator, self.inner.state, stretch, &mut solution.values)?;
        solution.error += f64::EPSILON * self.inner.generator.timing.rate * stretch.duration();
        Ok(true)
    }

    /// Goes as far as `to` by Faber's series, which is the cheaper while many frequencies are present.
    /// Returns the times that are left.
    fn by_a_series<'t>(
        &mut self,
        stretch: Stretch<'t>,
        to: f64,
        solution: &mut Solution,
    ) -> Result<&'t [f64]> {
        let Projected { generator, state, room, .. } = &mut self.inner;
        let (mut faber, mut times) = (Faber::default(), stretch.times);
        let memory = (8 * *room * generator.model.size()) as f64;
        let limits = (to, 0.1 * stretch.tolerance / (to - stretch.from), memory);
        generator.time = stretch.from;
        while generator.time < to {
            generator.time =
                faber.advance(generator, state, limits, &mut times, &mut solution.values)?;
        }
        Ok(times)
    }

    /// Goes as far as `to` by a polynomial Krylov space, and returns the times that are left.
    fn project<'t>(
        &mut self,
        stretch: Stretch<'t>,
        to: f64,
        solution: &mut Solution,
    ) -> Result<&'t [f64]> {
        let (due, later) =
            stretch.times.split_at(stretch.times.partition_point(|&time| time <= to));
        let rows = solution.values.len() + due.len() * self.inner.generator.model.width();
        self.inner.run(Stretch { times: &[due, &[to]].concat(), ..stretch }, solution)?;
        solution.values.truncate(rows);
        Ok(later)
    }

    /// Moves the state to the last time that has converged, and returns a row for each.
    fn advance(&mut self, window: &Window) -> Vec<f64> {
        let (model, vectors) = (self.inner.generator.model, window.basis.expanded_vectors());
        if window.coordinates.is_empty() {
            return Vec::new();
        }
        let mut readings = Vec::new();
        vectors.iter().for_each(|vector| model.read(vector, &mut readings));
        let coordinates = DMatrix::from_column_slice(
            vectors.len(),
            window.coordinates.len() / vectors.len(),
            &window.coordinates,
        );
        *self.inner.state = model.zeros();
        for (&coordinate, vector) in coordinates.column(coordinates.ncols() - 1).iter().zip(vectors)
        {
            add_scaled(self.inner.state, coordinate, vector);
        }
        (DMatrix::from_vec(model.width(), vectors.len(), readings) * coordinates).data.into()
    }

    fn grow(&mut self, segment: usize, step: f64, stretch: Stretch) -> Result<Window> {
        let Generator { model, poll, .. } = *self.inner.generator;
        let shifted = Shifted::new(self.inner.generator, self.stiff, segment, step.recip())?;
        let (mut first, norm): (Vector, _) =
            (self.inner.state.clone(), norm_squared(self.inner.state).sqrt());
        scale(&mut first, norm.recip());
        let mut window =
            Window { basis: Basis::of(first, false), coordinates: Vec::new(), error: 0.0 };
        let precision =
            (0.02 * stretch.tolerance / norm * step / stretch.duration()).clamp(1e-15, 1e-8);
        // The bound cannot fall below its own rounding.
        let allowed = |time: f64| {
            let elapsed = time - stretch.from;
            stretch.tolerance.max(
                model.rounding(segment, elapsed)
                    + 20.0 * f64::EPSILON * norm * (1.0 + elapsed / step),
            )
        };
        let room = self.inner.room / 2;
        while window.basis.expanded() < (room / STRIDE * STRIDE).clamp(2 * STRIDE, MOST_VECTORS)
            && !window.basis.is_closed()
        {
            let basis = &mut window.basis;
            poll()?;
            let Some(mut image) =
                shifted.solve(self.inner.generator, basis.next(), precision, room)?
            else {
                window.coordinates.clear();
                break;
            };
            scale(&mut image, shifted.shift);
            basis.expand(image, 1.0, poll)?;
            if !basis.expanded().is_multiple_of(STRIDE) && !basis.is_closed() {
                continue;
            }
            let (latest, errors) = self.approximate(basis, norm, step, stretch)?;
            let is_good = |(error, time): &(&f64, &f64)| **error <= allowed(**time);
            let good = errors.iter().zip(stretch.times).take_while(is_good).count();
            window.coordinates = latest[..good * basis.expanded()].to_vec();
            window.error = errors[..good].last().copied().unwrap_or(0.0);
            if good == stretch.times.len() {
                break;
            }
        }
        Ok(window)
    }

    /// The coordinates at each time in turn, and a bound on the error at each. Where a spurious mode
    /// grows, they may not be finite.
    fn approximate(
        &self,
        basis: &Basis,
        norm: f64,
        step: f64,
        stretch: Stretch,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let (size, matrix) = (basis.expanded(), basis.matrix());
        let inverse = matrix.rows(0, size).into_owned().try_inverse();
        let Some(inverse) = inverse.filter(|inverse| inverse.norm().is_finite()) else {
            return Ok((Vec::new(), Vec::new()));
        };
        let identity = DMatrix::identity(size, size);
        let generator = (&identity - &inverse) / step;
        let reduced = Reduced::new(Vec::new(), generator, identity, DMatrix::zeros(0, size));
        let (as_it_is, poll) = (Schedule::Continuous { kappa: 0.0 }, self.inner.generator.poll);
        let (times, are_asked) = with_doubling_times(stretch, step / EARLIEST);
        let all = Stretch { times: &times, ..stretch };
        let run = reduced.run(as_it_is, &[vec![norm]], all, poll)?.swap_remove(0);
        let coordinates = DMatrix::from_vec(size, times.len(), run.values);
        let (sources, next) = (&inverse * &coordinates, matrix.get((size, size - 1)));
        let (mut asked, mut errors) = (Vec::new(), Vec::new());
        let (mut largest, mut integral, mut before) = (0.0f64, 0.0, (stretch.from, 0.0f64));
        for (i, &time) in times.iter().enumerate() {
            let psi = (next.unwrap_or(&0.0) * sources[(size - 1, i)]).abs();
            // Rounding in H moves the rate of a mode in proportion to the square of its size here.
            let rounding = f64::EPSILON * sources.column(i).norm_squared() / norm;
            let density = psi + if i == 0 { 0.0 } else { rounding };
            largest = largest.max(psi);
            integral +=
                (time - before.0) / step * if density < before.1 { before.1 } else { density };
            before = (time, density);
            if are_asked[i] {
                asked.extend(coordinates.column(i).iter());
                errors.push(2.0 * largest + integral);
            }
        }
        Ok((asked, errors))
    }
}

/// The start of a stretch, its times, and enough others that none is more than twice as long after the
/// start as the one before. Also says which are the stretch's own.
fn with_doubling_times(stretch: Stretch, first: f64) -> (Vec<f64>, Vec<bool>) {
    let (mut times, mut next) = (vec![(stretch.from, false)], first);
    for &time in stretch.times {
        while stretch.from + next < time {
            times.push((stretch.from + next, false));
            next *= 2.0;
        }
        times.push((time, true));
        next = next.max(2.0 * (time - stretch.from));
    }
    times.into_iter().unzip()
}

/// The times that one window tries to reach, and how many of them come before the first output time.
fn stops(from: f64, step: f64, times: &[f64]) -> (Vec<f64>, usize) {
    let doubling = std::iter::successors(Some(step), |length| Some(2.0 * length));
    let mut stops: Vec<_> = doubling
        .take_while(|length| from + 1.5 * length < times[0] && *length <= WINDOW * step)
        .map(|length| from + length)
        .collect();
    let extra = stops.len();
    stops.extend(times.iter().take(MOST_TIMES).take_while(|&&time| time - from <= WINDOW * step));
    (stops, extra)
}
