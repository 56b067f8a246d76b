//! Functions of a Hermitian operator, which measure it weakly or rotate about it.
//!
//! A measurement at the rate `k` for the time `dt`, with the result `y`, has the Kraus operator
//! `exp(-k dt (y - c)^2)`. The result is drawn exactly: an eigenvalue by the Born rule, plus Gaussian
//! noise. So the map is right at any step.

use std::f64::consts::FRAC_1_PI;

use fearless_simd::{f64x8, prelude::*, u64x8};
use serde::Deserialize;

use super::matrix::{Amplitude, Matrix};
use super::state::State;
use crate::kernel::dispatch;
use crate::kernel::math::{self, ROUNDER};
use crate::kernel::vector::{Fused, Line, Vector};
use crate::protocol::kraus::Sparse;
use crate::sites::Operator;
use crate::{C64, Packed};

#[derive(Deserialize)]
pub struct Decomposition {
    /// The distinct eigenvalues, in increasing order.
    values: Vec<f64>,
    eigenspaces: Eigenspaces,
}

#[derive(Deserialize)]
enum Eigenspaces {
    /// There are two, and they are those of a matrix that swaps the basis states in pairs, with phases.
    /// These are its entries above the diagonal.
    Pairs(Sparse),
    /// The number of each eigenvector's eigenvalue. The eigenvectors are the basis states, or else the
    /// columns of a matrix.
    Numbered { numbers: Packed<u32>, vectors: Option<Sparse> },
}

/// How strongly an operator is measured in one step.
#[derive(Clone, Copy)]
pub struct Strength {
    /// `k dt`, for the part of the signal that the state is conditioned on, and for the rest.
    pub seen: f64,
    pub lost: f64,
    /// The standard deviation of the result.
    pub spread: f64,
}

impl Strength {
    /// The strength in a share of the step.
    pub fn in_share(self, share: f64) -> Self {
        Self {
            seen: self.seen * share,
            lost: self.lost * share,
            spread: self.spread / share.sqrt(),
        }
    }
}

/// Room to work in.
pub struct Spares {
    pub amplitudes: [Vec<Amplitude>; 3],
    pub lines: Vector,
}

pub struct Spectrum {
    values: Vec<f64>,
    pairs: Vec<(usize, usize, C64)>,
    /// The eigenvectors of each eigenvalue, unless there are pairs.
    members: Vec<Vec<usize>>,
    /// To the basis of eigenvectors, and back.
    basis: Option<[Matrix; 2]>,
}

#[inline(always)]
fn exp<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    math::exp_pair(x.max(-150.0)).0
}

/// Within a few percent, by halving the exponent's bits. That is enough to keep a norm near 1.
#[inline(always)]
fn rough_inverse_root<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    (u64x8::splat(x.token(), 0x5fe6_eb50_c7b5_37a9) - (x.bitcast::<u64x8<S>>() >> 1)).bitcast()
}

/// Of any angle. Zero gives exactly `(0, 1)`.
#[inline(always)]
fn sin_cos<S: Simd>(angle: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    let half_turns = angle * FRAC_1_PI;
    let shifted = half_turns + ROUNDER;
    let (sin, cos) = math::sin_cos_pi((half_turns - (shifted - ROUNDER)).max(-0.5).min(0.5));
    let signs = shifted.bitcast::<u64x8<S>>() << 63;
    ((sin.bitcast::<u64x8<S>>() ^ signs).bitcast(), (cos.bitcast::<u64x8<S>>() ^ signs).bitcast())
}

impl Spectrum {
    pub fn new(levels: usize, given: &Decomposition) -> Self {
        let values = given.values.clone();
        let mut found = Self { values, pairs: Vec::new(), members: Vec::new(), basis: None };
        match &given.eigenspaces {
            Eigenspaces::Pairs(entries) => found.pairs.extend(entries.entries()),
            Eigenspaces::Numbered { numbers, vectors } => {
                found.members.resize(given.values.len(), Vec::new());
                for (state, &number) in numbers.iter().enumerate() {
                    found.members[number as usize].push(state);
                }
                found.basis = vectors.as_ref().map(|vectors| {
                    let back = Operator::new(levels, vectors.entries());
                    [Matrix::new(&back.adjoint()), Matrix::new(&back)]
                });
            }
        }
        found
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }

    /// Half the gap between its lowest eigenvalue and its highest.
    #[inline(always)]
    pub fn radius(&self) -> f64 {
        0.5 * (self.values[self.values.len() - 1] - self.values[0])
    }

    #[inline(always)]
    fn change_basis(&self, direction: usize, state: &mut State, spares: &mut Spares) {
        if let Some(matrices) = &self.basis {
            state.multiply(&matrices[direction], &mut spares.amplitudes[0]);
        }
    }

    /// Multiplies each eigenspace by its factor, in the basis of eigenvectors.
    #[inline(always)]
    fn scale<S: Simd>(&self, simd: S, state: &mut State, factors: &[Line]) {
        state.transform(
            #[inline(always)]
            |vector| {
                for (members, factor) in self.members.iter().zip(factors) {
                    let factor = factor.load(simd);
                    for &member in members {
                        let amplitude = &mut vector[member];
                        amplitude.store(amplitude.load(simd).scaled(factor));
                    }
                }
            },
        );
    }

    /// Multiplies by `own + other P`, or by `own - i other P` for a rotation. `P` swaps the pairs.
    #[inline(always)]
    fn mix<S: Simd, const ROTATES: bool>(&self, state: &mut State, own: f64x8<S>, other: f64x8<S>) {
        let simd = own.token();
        state.transform(
            #[inline(always)]
            |vector| {
                for &(first, second, phase) in &self.pairs {
                    let (a, b) = (vector[first].load(simd), vector[second].load(simd));
                    let (mut to_a, mut to_b) = (b, a);
                    if phase.re != 1.0 {
                        (to_a, to_b) = (b.times(phase), a.times(phase.conj()));
                    }
                    if ROTATES {
                        (to_a, to_b) = (to_a.times_minus_i(), to_b.times_minus_i());
                    }
                    vector[first].store(to_a.scaled_onto(other, a.scaled(own)));
                    vector[second].store(to_b.scaled_onto(other, b.scaled(own)));
                }
            },
        );
    }

    /// The weights of the lower eigenspace and of the higher, where there are two.
    #[inline(always)]
    fn two_weights<S: Simd>(&self, simd: S, state: &State) -> [f64x8<S>; 2] {
        if let [low, high] = &self.members[..] {
            return [
                state.weight(simd, low.iter().copied()),
                state.weight(simd, high.iter().copied()),
            ];
        }
        let (total, mut across) = (state.weight(simd, 0..state.levels), f64x8::splat(simd, 0.0));
        for &(first, second, phase) in &self.pairs {
            across = if state.is_matrix {
                across + state.entries[first * state.levels + second].load(simd).times(phase).re
            } else {
                let image = state.entries[second].load(simd).times(phase);
                state.entries[first].load(simd).dot_onto(image, across)
            };
        }
        [total.fused(0.5, -across), total.fused(0.5, across)]
    }

    /// Returns the result. If it `normalises`, the state is divided by about its norm from before.
    #[inline(always)]
    pub fn measure<S: Simd>(
        &self,
        state: &mut State,
        strength: Strength,
        (uniform, normal): (f64x8<S>, f64x8<S>),
        normalises: bool,
        spares: &mut Spares,
    ) -> f64x8<S> {
        let (simd, noise) = (normal.token(), normal * strength.spread);
        let one = f64x8::splat(simd, 1.0);
        if let [value] = self.values[..] {
            return noise + value;
        }
        self.change_basis(0, state, spares);
        // The factor of an eigenvalue that lies `gap` below the drawn one.
        macro_rules! factor {
            ($gap:expr) => {
                exp(noise.fused(2.0, $gap) * $gap * -strength.seen)
            };
        }
        let mut drawn = f64x8::splat(simd, self.values[0]);
        if let [low, high] = self.values[..] {
            let weights = self.two_weights(simd, state);
            let total = weights[0] + weights[1];
            let is_high = (uniform * total).simd_le(weights[1]);
            let gap = is_high.select(one * (high - low), one * (low - high));
            let own = if normalises { rough_inverse_root(total) } else { one };
            let other = factor!(gap) * own;
            let factors = [is_high.select(other, own), is_high.select(own, other)];
            drawn = is_high.select(one * high, drawn);
            if self.pairs.is_empty() {
                let mut lines = [Line::ZERO; 2];
                lines[0].store(factors[0]);
                lines[1].store(factors[1]);
                self.scale(simd, state, &lines);
            } else {
                self.mix::<S, false>(state, (own + other) * 0.5, (factors[1] - factors[0]) * 0.5);
            }
        } else {
            let mut total = f64x8::splat(simd, 0.0);
            for (members, below) in self.members.iter().zip(&mut spares.lines) {
                below.store(total);
                total += state.weight(simd, members.iter().copied());
            }
            for (&value, below) in self.values.iter().zip(&spares.lines) {
                drawn = below.load(simd).simd_lt(uniform * total).select(one * value, drawn);
            }
            let own = rough_inverse_root(total);
            for (&value, line) in self.values.iter().zip(&mut spares.lines) {
                line.store(factor!(drawn - value) * own);
            }
            self.scale(simd, state, &spares.lines);
        }
        if strength.lost > 0.0 {
            self.dephase(state, strength.lost, spares);
        }
        self.change_basis(1, state, spares);
        drawn + noise
    }

    /// The mean effect of a measurement on a density matrix, in the basis of eigenvectors.
    #[inline(never)]
    fn dephase(&self, state: &mut State, strength: f64, spares: &mut Spares) {
        let kept = |gap: f64| libm::exp(-0.5 * strength * gap * gap);
        let scale = |line: &mut Line, factor: f64| line.0 = line.0.map(|part| part * factor);
        if self.pairs.is_empty() {
            for (&left, rows) in self.values.iter().zip(&self.members) {
                for (&right, columns) in self.values.iter().zip(&self.members) {
                    let factor = kept(left - right);
                    for &column in columns.iter().filter(|_| left != right) {
                        for &row in rows {
                            let entry = &mut state.entries[column * state.levels + row];
                            scale(&mut entry.re, factor);
                            scale(&mut entry.im, factor);
                        }
                    }
                }
            }
            return;
        }
        let chance = 0.5 * (1.0 - kept(2.0 * self.radius()));
        spares.amplitudes[0].copy_from_slice(&state.entries);
        dispatch!(simd => {
            let splat = |value| f64x8::splat(simd, value);
            self.mix::<_, false>(state, splat(0.0), splat(chance.sqrt()));
            for (entry, before) in state.entries.iter_mut().zip(&spares.amplitudes[0]) {
                entry.store(before.load(simd).scaled_onto(splat(1.0 - chance), entry.load(simd)));
            }
        });
    }

    /// Multiplies by the exponential of the operator times `-rate`.
    #[inline(never)]
    pub fn damp(&self, state: &mut State, rate: f64, spares: &mut Spares) {
        self.change_basis(0, state, spares);
        dispatch!(simd => {
            for (&value, line) in self.values.iter().zip(&mut spares.lines) {
                line.store(exp(f64x8::splat(simd, rate * (self.values[0] - value))));
            }
            self.scale(simd, state, &spares.lines);
        });
        self.change_basis(1, state, spares);
    }

    /// Multiplies by the exponential of the operator times `-i angle`, up to a phase.
    #[inline(always)]
    pub fn rotate<S: Simd>(&self, state: &mut State, angle: f64x8<S>, spares: &mut Spares) {
        // A change of basis and back would round the other lanes, so it is never left out.
        if self.basis.is_none() && angle.simd_eq(0.0).all_true() {
            return;
        }
        if !self.pairs.is_empty() {
            let (sin, cos) = sin_cos(angle * self.radius());
            return self.mix::<S, true>(state, cos, sin);
        }
        let simd = angle.token();
        self.change_basis(0, state, spares);
        for (&value, lines) in self.values[1..].iter().zip(spares.lines.as_chunks_mut::<2>().0) {
            let (sin, cos) = sin_cos(angle * (value - self.values[0]));
            lines[0].store(sin);
            lines[1].store(cos);
        }
        state.transform(
            #[inline(always)]
            |vector| {
                for (members, [sin, cos]) in
                    self.members[1..].iter().zip(spares.lines.as_chunks().0)
                {
                    let (sin, cos) = (sin.load(simd), cos.load(simd));
                    for &member in members {
                        let own = vector[member].load(simd);
                        vector[member].store(own.times_minus_i().scaled_onto(sin, own.scaled(cos)));
                    }
                }
            },
        );
        self.change_basis(1, state, spares);
    }
}
