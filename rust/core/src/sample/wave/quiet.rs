//! Stretches in which nothing much happens, crossed without touching the whole state.
//!
//! Corrections put amplitude into the code space, and between jumps the drift `G` spreads it from
//! there. Under constant noise that is one fixed series, the sum over `q` of `(t G)^q / q!` on a
//! codeword, whose terms are found once.
//!
//! A full recovery nearly always finds syndrome zero. The wait before it has then only multiplied the
//! codeword by a `2^k x 2^k` matrix, the code space's corner of that series.
//!
//! A weak step reads two blocks of the state and adds to one. So the state is kept as the series of
//! what it was when the stretch began, plus the fixed series on all that has been added since.
//!
//! Here a block is its real and imaginary parts in turn, and its loops take four of those at a time.

use fearless_simd::{f64x4, prelude::*};

use super::drift::add_steady;
use super::layout::Layout;
use crate::kernel::vector::{Fused, Line, Vector, norm_squared};
use crate::kernel::xor_sum::XorSum;
use crate::noise::Noise;
use crate::{C64, Poll, Result};

/// The relative size of the first term left out.
pub const TOLERANCE: f64 = 1e-13;
pub const MOST_TERMS: usize = 16;
/// The most that the norm of the drift times the reach may be.
const LONGEST: f64 = 4.0;
/// The terms for weak steps.
pub const TERMS: usize = 5;
pub const MOST_PAIRS: usize = 32;
pub const MOST_BYTES: usize = 1 << 28;

/// Two amplitudes.
pub type Pair = [f64; 4];

#[inline(always)]
fn load<S: Simd>(simd: S, pair: &Pair) -> f64x4<S> {
    f64x4::load_array_ref(simd, pair)
}

/// The sum of some columns times their weights, for one `pair` of the `pairs` in each.
#[inline(always)]
fn combined<S: Simd>(simd: S, columns: &[Pair], weights: &[Pair], pair: usize) -> f64x4<S> {
    let (pairs, weights) = (weights.len(), weights.as_flattened());
    let mut sum = load(simd, &columns[pair]) * weights[0];
    for (real, &weight) in weights.iter().enumerate().skip(1) {
        sum = load(simd, &columns[real * pairs + pair]).fused(weight, sum);
    }
    sum
}

#[inline(always)]
pub fn squared_norm(block: &[Pair]) -> f64 {
    block.iter().map(|[a, b, c, d]| (a * a + c * c) + (b * b + d * d)).sum()
}

/// The imaginary part of `<bra|ket>`.
#[inline(always)]
pub fn overlap(bra: &[Pair], ket: &[Pair]) -> f64 {
    let of_pair =
        |(a, b): (&Pair, &Pair)| (a[0] * b[1] - a[1] * b[0]) + (a[2] * b[3] - a[3] * b[2]);
    bra.iter().zip(ket).map(of_pair).sum()
}

pub struct Spread {
    /// The pairs in a block.
    pub pairs: usize,
    /// The longest time for which the series holds.
    pub reach: f64,
    /// Its unit of time. For weak steps, that is the reach.
    unit: f64,
    /// Twice the norm of the drift, which no rate of jumps exceeds.
    pub most_rate: f64,
    /// `G^q / q!` from a codeword to a block, in the corrected basis.
    /// Laid out as `[block][q][real part of the codeword][pair]`.
    entries: Vec<Pair>,
}

/// How long a series of so many terms holds, under a generator of norm one.
fn reach_of(terms: usize) -> f64 {
    libm::pow(TOLERANCE * (1..=terms).map(|q| q as f64).product::<f64>(), (terms as f64).recip())
}

/// Whether a series may end before this term. `angle` is the norm of the drift times the unit of time, and no
/// term of a higher order than that can be larger than the one before it.
pub fn has_converged(term: &[Line], order: usize, angle: f64) -> bool {
    order as f64 >= angle && norm_squared(term) <= TOLERANCE * TOLERANCE
}

impl Spread {
    /// For full recoveries whose waits seldom exceed `wait`, with the code space's block alone; or
    /// without it, for weak steps. None if it would not pay.
    pub fn new(
        layout: &Layout,
        noise: &Noise,
        drifts: &[XorSum],
        wait: Option<f64>,
        poll: Poll,
    ) -> Result<Option<Self>> {
        let norms: Vec<_> = drifts.iter().map(|drift| drift.norm).collect();
        let (norm, size) = (noise.envelope.bound(0, &norms), layout.code.logical_states());
        let (unit, most_terms, blocks) = match wait {
            Some(wait) => (wait.min(LONGEST / norm), MOST_TERMS, 1),
            None => (reach_of(TERMS) / norm, TERMS, layout.members.len()),
        };
        let pairs = size.div_ceil(2);
        let count = blocks * most_terms * 4 * pairs * pairs;
        let is_slow = wait.is_some_and(|wait| norm * wait > 5.0 * LONGEST);
        if norm <= 0.0
            || is_slow
            || size > 16 * layout.members.len()
            || pairs > MOST_PAIRS
            || 32 * count > MOST_BYTES
        {
            return Ok(None);
        }
        let (mut terms, mut reach, mut entries) = (0, unit, vec![[0.0; 4]; count]);
        for from in 0..size {
            let mut term: Vector = vec![Line::ZERO; layout.lines];
            layout.set(&mut term, 0, 0, from, C64::ONE);
            for q in 0..most_terms {
                poll()?;
                for (block, to) in
                    (0..blocks).flat_map(|block| (0..size).map(move |to| (block, to)))
                {
                    let entry = layout.get(&term, 0, block, to);
                    for (real, value) in [entry, entry * C64::I].into_iter().enumerate() {
                        let column = (block * most_terms + q) * 4 * pairs + 2 * from + real;
                        let pair = &mut entries[column * pairs + to / 2];
                        pair[2 * (to % 2)..][..2].copy_from_slice(&[value.re, value.im]);
                    }
                }
                let mut next = vec![Line::ZERO; layout.lines];
                add_steady(noise, drifts, unit / (q + 1) as f64, 0, &term, &mut next);
                (term, terms) = (next, terms.max(q + 1));
                if wait.is_some() && has_converged(&term, q + 1, norm * unit) {
                    break;
                } else if q + 1 == MOST_TERMS {
                    let excess = norm_squared(&term).sqrt() / TOLERANCE;
                    reach = reach.min(unit * libm::pow(excess, -1.0 / MOST_TERMS as f64));
                }
            }
        }
        entries.truncate(count / most_terms * terms);
        Ok(Some(Self { pairs, unit, reach, most_rate: 2.0 * norm, entries }))
    }

    /// What a wait makes of a codeword, within the code space.
    #[inline(always)]
    pub fn after_wait<S: Simd>(
        &self,
        simd: S,
        wait: f64,
        codeword: &[Pair],
        matrix: &mut [Pair],
        out: &mut [Pair],
    ) {
        let (fraction, size) = (wait * self.unit.recip(), matrix.len());
        for (place, columns) in matrix.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            let mut sums = [f64x4::splat(simd, 0.0); 4];
            for term in self.entries.chunks_exact(size).rev() {
                for (sum, entry) in sums.iter_mut().zip(&term[4 * place..][..4]) {
                    *sum = sum.fused(fraction, load(simd, entry));
                }
            }
            *columns = sums.map(|sum| sum.to_array());
        }
        for (pair, out) in out.iter_mut().enumerate() {
            *out = combined(simd, matrix, codeword, pair).to_array();
        }
    }

    /// Adds what has spread to one block from the codewords with these moments.
    #[inline(always)]
    pub fn add<S: Simd>(&self, simd: S, block: usize, moments: &[Pair], out: &mut [Pair]) {
        let (pairs, size) = (out.len(), 4 * out.len() * out.len());
        let matrices = &self.entries[block * TERMS * size..][..TERMS * size];
        for (pair, out) in out.iter_mut().enumerate() {
            let mut sum = load(simd, out);
            for q in (0..TERMS).rev() {
                sum += combined(
                    simd,
                    &matrices[q * size..][..size],
                    &moments[q * pairs..][..pairs],
                    pair,
                );
            }
            *out = sum.to_array();
        }
    }
}

/// For each `q`, `moments` has the sum of the codewords added so far, times their ages to the power
/// `q`. Pascal's rule, row by row, turns each age into that after a `gap`.
#[inline(always)]
pub fn age<S: Simd>(simd: S, moments: &mut [Pair], gap: f64) {
    let pairs = moments.len() / TERMS;
    for lowest in 1..TERMS {
        for place in (lowest * pairs..TERMS * pairs).rev() {
            let (lower, own) = (load(simd, &moments[place - pairs]), load(simd, &moments[place]));
            moments[place] = lower.fused(gap, own).to_array();
        }
    }
}

/// The series of the state at the start of a stretch. Time is counted in units of the reach.
#[derive(Default)]
pub struct Start {
    /// Each term's sectors.
    pub terms: [Vector; TERMS],
    /// The terms of the blocks that have been read, and where each block's are, from 1.
    blocks: Vec<Pair>,
    places: Vec<u32>,
}

impl Start {
    /// Must follow each change of the terms.
    pub fn forget(&mut self, blocks: usize) {
        self.blocks.clear();
        self.places.clear();
        self.places.resize(blocks, 0);
    }

    #[cold]
    fn fetch(&mut self, layout: &Layout, offsets: &[u64], block: usize) {
        let (sector, coordinates) = (block / layout.members.len(), block % layout.members.len());
        self.places[block] = self.blocks.len() as u32 + 1;
        let (size, first) = (layout.code.logical_states(), self.blocks.len());
        let pairs = size.div_ceil(2);
        self.blocks.resize(first + TERMS * pairs, [0.0; 4]);
        let amplitudes: &mut [C64] = bytemuck::cast_slice_mut(&mut self.blocks[first..]);
        for a in 0..size {
            let (phase, index) = layout.locate(offsets[sector], coordinates, a);
            for (q, term) in self.terms.iter().enumerate() {
                let encoded = layout.get_encoded(&term[sector * layout.lines..], index);
                amplitudes[2 * q * pairs + a] = phase.conj() * encoded;
            }
        }
    }

    /// What it has become in one block. Blocks are numbered through the sectors.
    #[inline(always)]
    pub fn read<S: Simd>(
        &mut self,
        simd: S,
        layout: &Layout,
        offsets: &[u64],
        block: usize,
        time: f64,
        out: &mut [Pair],
    ) {
        if self.places[block] == 0 {
            self.fetch(layout, offsets, block);
        }
        let pairs = out.len();
        let terms = &self.blocks[self.places[block] as usize - 1..][..TERMS * pairs];
        for (pair, out) in out.iter_mut().enumerate() {
            let mut sum = load(simd, &terms[(TERMS - 1) * pairs + pair]);
            for q in (0..TERMS - 1).rev() {
                sum = sum.fused(time, load(simd, &terms[q * pairs + pair]));
            }
            *out = sum.to_array();
        }
    }
}
