//! The slow invariant subspace of a stiff generator, by Newton's method.
//!
//! With `D` the decoding, we seek a state for each logical Pauli, as the columns of `V`, and a small
//! matrix `G` with `L V = V G` and `D V = 1`. That `G` is the logical generator. Newton's method starts
//! from the codewords and `G = 0`. With the residual `F = L V - V G`, each step solves
//!
//! ```text
//! (1 - V D) L dV - dV G = -(1 - V D) F,    dG = D (F + L dV)
//! ```
//!
//! by GMRES in double precision. The error of `G` is about the size of `F`. So where a rate is tiny, `V`
//! and `G` are kept and `F` is formed in double-double arithmetic, as in iterative refinement.

use nalgebra::DMatrix;
use twofloat::TwoFloat;

use super::arnoldi::Basis;
use super::derivatives::Probes;
use super::generator::Generator;
use super::stiff::{Shifted, Stiff, restarted};
use crate::kernel::vector::{Line, Vector, add_scaled, flat, flat_mut, norm_squared, scale};
use crate::{Error, Result};

const MOST_STEPS: usize = 30;
/// The smallest residual, beside the generator's norm. The operators themselves have been rounded,
/// which gives rates of about the square of double precision.
const FLOOR: f64 = 1e-31;
/// The preconditioner is for `L` less this share of its norm, which keeps it from being singular.
const SHIFT: f64 = 1e-6;
/// Transients are clearly the faster if they last less than this share of the shortest lifetime.
const BRIEF: f64 = 0.02;

pub struct SlowModes {
    /// The columns of `V`.
    pub states: Vec<Vector>,
    pub generator: DMatrix<f64>,
    /// What double precision has rounded off its diagonal.
    pub remainders: Vec<f64>,
    /// About the error of its entries.
    pub rounding: f64,
    /// A small model of the transients: their generator, what they do to the logical state, and how
    /// much of them each codeword lacks.
    pub transients: DMatrix<f64>,
    pub effects: DMatrix<f64>,
    pub lags: DMatrix<f64>,
    /// Those of the trace of the generator, by the logarithm of each strength that was asked for.
    pub derivatives: Vec<f64>,
}

struct Newton<'a, 'b> {
    generator: &'b mut Generator<'a>,
    stiff: &'a dyn Stiff,
    preconditioner: Shifted,
    /// How many vectors fit in memory.
    room: usize,
    /// `V` by columns, and `G` as `[column][row]`. Each is also held in double precision.
    precise_states: Vec<Vec<TwoFloat>>,
    precise_rates: Vec<Vec<TwoFloat>>,
    states: Vec<Vector>,
    rates: DMatrix<f64>,
    /// About the error of the rates, and whether double precision was too rough for them.
    rounding: f64,
    is_refined: bool,
}

/// None if Newton's method does not converge, as where no gap sets the slow modes apart.
///
/// `decaying` lists the logical coordinates whose rates are wanted, to a `relative` error. The noise must be constant. For
/// derivatives, it takes the adjoint generator too.
pub fn slow_modes(
    generator: &mut Generator,
    adjoint: Option<(&mut Generator, Probes)>,
    (decaying, relative): (&[usize], f64),
    (room, with_transients): (usize, bool),
) -> Result<Option<SlowModes>> {
    let Some(right) = converged(generator, (decaying, relative), room)? else { return Ok(None) };
    let Some((adjoint, probes)) = adjoint else { return right.finish(Vec::new(), with_transients) };
    let Some(left) = converged(adjoint, (decaying, relative), room)? else { return Ok(None) };
    let derivatives = if right.is_refined {
        probes.of_precise_modes(
            (&left.states, &left.precise_states),
            (&right.states, &right.precise_states),
        )?
    } else {
        probes.of_slow_modes(&left.states, &right.states, None)?
    };
    right.finish(derivatives, with_transients)
}

fn converged<'a, 'b>(
    generator: &'b mut Generator<'a>,
    (decaying, relative): (&[usize], f64),
    room: usize,
) -> Result<Option<Newton<'a, 'b>>> {
    let model = generator.model;
    let (stiff, count) = (model.stiff().ok_or(Error::Internal)?, model.logical_size());
    let norm = (model.bound(0) + generator.timing.rate).max(f64::MIN_POSITIVE.sqrt());
    let states: Vec<_> = (0..count).map(|pauli| model.encode_unit(pauli)).collect();
    let widened = |state: &Vector| flat(state).iter().map(|&entry| entry.into()).collect();
    let mut newton = Newton {
        preconditioner: Shifted::new(generator, stiff, 0, SHIFT * norm)?,
        generator,
        stiff,
        room: room / count,
        precise_states: states.iter().map(widened).collect(),
        precise_rates: vec![vec![0.0.into(); count]; count],
        states,
        rates: DMatrix::zeros(count, count),
        rounding: 0.0,
        is_refined: false,
    };
    let (mut first, mut last) = (None, f64::INFINITY);
    for _ in 0..MOST_STEPS {
        let slowest =
            decaying.iter().map(|&i| newton.rates[(i, i)].abs()).fold(1e-3 * norm, f64::min);
        // A correction is applied in double precision only.
        let floor = FLOOR * norm + 2.0 * f64::EPSILON * newton.generator.timing.rate;
        let (mut residual, wanted) = (newton.residual()?, floor.max(relative * slowest));
        let (mut size, mut rounding) = (norm_squared(&residual).sqrt(), model.rounding(0, 1.0));
        if size < 1e3 * rounding && wanted < 10.0 * rounding {
            (residual, newton.is_refined) = (newton.precise_residual()?, true);
            (size, rounding) = (norm_squared(&residual).sqrt(), 0.0);
        }
        if size <= wanted || (size > 0.5 * last && size < 1e-13 * norm) {
            return Ok(Some(Newton { rounding: 2.0 * (size + rounding + floor), ..newton }));
        }
        // Early steps need not be solved far beyond the error of the linearisation.
        let early = (size / *first.get_or_insert(size)).min(1e-4);
        if !size.is_finite()
            || !newton.step(&residual, early.max(0.2 * wanted / size).clamp(1e-11, 0.01))?
        {
            break;
        }
        last = size;
    }
    Ok(None)
}

impl Newton<'_, '_> {
    fn lines(&self) -> usize {
        self.states[0].len()
    }

    /// `L X - X G`, for columns that stand one after the other.
    fn lag(generator: &mut Generator, rates: &DMatrix<f64>, columns: &[Line]) -> Result<Vector> {
        let (lines, mut out) = (columns.len() / rates.ncols(), Vec::with_capacity(columns.len()));
        for (column, weights) in columns.chunks_exact(lines).zip(rates.column_iter()) {
            let (mut image, _) = generator.apply(0, &column.to_vec(), false)?;
            for (other, weight) in columns.chunks_exact(lines).zip(&weights) {
                add_scaled(&mut image, -weight, other);
            }
            out.extend(image);
        }
        Ok(out)
    }

    fn residual(&mut self) -> Result<Vector> {
        Self::lag(self.generator, &self.rates, &self.states.concat())
    }

    fn precise_residual(&mut self) -> Result<Vector> {
        let mut out = Vec::new();
        for (column, weights) in self.precise_rates.iter().enumerate() {
            let (Generator { model, poll, .. }, state) =
                (&*self.generator, &self.precise_states[column]);
            let mut image = vec![0.0.into(); state.len()];
            for factor in &model.envelope().factors[0] {
                self.stiff.add_precisely(factor.part, factor.powers[0], state, &mut image, poll)?;
            }
            for (state, weight) in self.precise_states.iter().zip(weights) {
                image.iter_mut().zip(state).for_each(|(sum, entry)| *sum -= entry * weight);
            }
            let mut rounded = self.generator.correction_of(&self.states[column])?;
            for (entry, sum) in flat_mut(&mut rounded).iter_mut().zip(image) {
                *entry = (sum + *entry).hi();
            }
            out.extend(rounded);
        }
        Ok(out)
    }

    /// The `X` with `D X = 0` and `(1 - V D) (L X - X rates) = (1 - V D) right`.
    fn solve(
        &mut self,
        rates: &DMatrix<f64>,
        right: &[Line],
        tolerance: f64,
    ) -> Result<Option<Vector>> {
        let Generator { model, poll, .. } = *self.generator;
        let (lines, states) = (self.lines(), &self.states);
        let without_slow_modes = |mut columns: Vector| {
            for column in columns.chunks_exact_mut(lines) {
                for (amount, state) in model.decode(column).into_iter().zip(states) {
                    add_scaled(column, -amount, state);
                }
            }
            columns
        };
        let precondition = |columns: &Vector| {
            let solve = |column| self.preconditioner.resolvent.apply(column);
            without_slow_modes(columns.chunks_exact(lines).flat_map(solve).collect())
        };
        let apply =
            |columns: &Vector| Ok(without_slow_modes(Self::lag(self.generator, rates, columns)?));
        // The second pass clears what rounding has left of a large part along the slow modes.
        let right = without_slow_modes(without_slow_modes(right.to_vec()));
        restarted(&right, tolerance, self.room, precondition, apply, poll)
    }

    /// Says whether its linear system could be solved.
    fn step(&mut self, residual: &Vector, tolerance: f64) -> Result<bool> {
        let (model, lines) = (self.generator.model, self.lines());
        let Some(mut changes) = self.solve(&self.rates.clone(), residual, tolerance)? else {
            return Ok(false);
        };
        scale(&mut changes, -1.0);
        let columns = changes.chunks_exact(lines).zip(residual.chunks_exact(lines));
        for (column, (change, residual)) in columns.enumerate() {
            let (mut image, _) = self.generator.apply(0, &change.to_vec(), false)?;
            add_scaled(&mut image, 1.0, residual);
            for (row, amount) in model.decode(&image).into_iter().enumerate() {
                self.precise_rates[column][row] += amount;
                self.rates[(row, column)] = self.precise_rates[column][row].hi();
            }
            let entries =
                flat_mut(&mut self.states[column]).iter_mut().zip(&mut self.precise_states[column]);
            for ((rounded, precise), change) in entries.zip(flat(change)) {
                *precise += *change;
                *rounded = precise.hi();
            }
        }
        Ok(true)
    }

    /// Adds the transients, from Arnoldi's iteration with the inverse of their generator.
    fn finish(mut self, derivatives: Vec<f64>, with_transients: bool) -> Result<Option<SlowModes>> {
        let Generator { model, poll, .. } = *self.generator;
        let (count, mut basis, mut lags) = (self.states.len(), Basis::default(), Vec::new());
        for (pauli, state) in self.states.iter().enumerate() {
            let mut lag = state.clone();
            add_scaled(&mut lag, -1.0, &model.encode_unit(pauli));
            lags.push(basis.insert(lag, 1e-11, poll)?);
        }
        let shift = self.preconditioner.shift;
        let fastest_decay = self.rates.diagonal().abs().max();
        let (mut longest, mut effects) = (0.0f64, Vec::new());
        while with_transients && !basis.is_closed() && basis.expanded() < 8 + 4 * count {
            // With more vectors, the longest transient is less likely to have been missed.
            let trust = (basis.expanded() as f64 / (2 * count) as f64).powi(2);
            if trust >= 1.0 && longest * fastest_decay < BRIEF * trust {
                break;
            }
            let vector = basis.next().clone();
            effects.extend(model.decode(&self.generator.apply(0, &vector, false)?.0));
            let Some(image) = self.solve(&DMatrix::from_element(1, 1, shift), &vector, 1e-5)?
            else {
                return Ok(None);
            };
            let duration = norm_squared(&image).sqrt();
            longest = longest.max(duration);
            // What the rough solve has left over is no new direction.
            basis.expand(image, 1e-4 * duration / f64::EPSILON, poll)?;
        }
        let size = basis.expanded();
        let Some(inverse) = basis.matrix().rows(0, size).into_owned().try_inverse() else {
            return Ok(None);
        };
        Ok(Some(SlowModes {
            remainders: (0..count).map(|pauli| self.precise_rates[pauli][pauli].lo()).collect(),
            states: self.states,
            generator: self.rates,
            rounding: self.rounding,
            derivatives,
            transients: inverse + DMatrix::identity(size, size) * shift,
            effects: DMatrix::from_vec(count, size, effects),
            lags: DMatrix::from_fn(size, count, |row, pauli| {
                lags[pauli].get(row).copied().unwrap_or(0.0)
            }),
        }))
    }
}
