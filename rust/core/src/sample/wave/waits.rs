//! What one wait between full recoveries makes of a codeword, with no jump or with one, as polynomials in time.
//!
//! With no jump, the codeword `c` becomes `exp(t G) c`. The terms of that series are kept, and their overlaps
//! give its norm and the rate of each jump `L`. After a jump, the recovery nearly always finds the syndrome `s` of
//! one of the Paulis in `L`. The codeword that it then leaves is
//!
//! ```text
//! <s| exp(u G) L exp(t G) |c> = sum over p and q of u^p t^q <(G')^p s / p! | L G^q c / q!>.
//! ```
//!
//! So only a wait with two jumps, or with another syndrome, needs the whole state.

use std::collections::BTreeMap;

use fearless_simd::{f64x8, prelude::*};

use super::WaveSampler;
use super::drift::add_steady;
use super::layout::Move;
use super::quiet::{MOST_BYTES, MOST_TERMS, Spread, TOLERANCE, has_converged};
use crate::kernel::dispatch;
use crate::kernel::vector::{Fused, Line, Vector, clear, norm_squared};
use crate::kernel::xor_sum::XorSum;
use crate::pauli::Term;
use crate::{C64, Poll, Result};

/// The tables of jumps cost about as much as four jumps for each syndrome. They are made if the syndromes times
/// the amplitudes are at most this, which takes about a second.
const MOST_WORK: usize = 1 << 22;
const MOST_STATES: usize = 4;
/// The lines of each vector that stay in cache while all the overlaps pass over them.
const STRIP: usize = 32;
/// No series has more terms than this, and nor has the product of two from a codeword.
const POWERS: usize = 2 * MOST_TERMS + 2;

/// The term of one order in the series of one logical basis state. Time is in units of the reach.
struct SeriesTerm {
    state: usize,
    order: usize,
    norm: f64,
    vector: Vector,
}

/// A matrix between the logical states, `[bra][ket]`, with a stride of their number.
type Matrix = [C64; MOST_STATES * MOST_STATES];

/// The overlaps of two sets of series, as a matrix for each order of the bras and of the kets.
struct Overlaps {
    states: usize,
    terms: Vec<([usize; 2], Matrix)>,
}

/// The table of one jump operator.
pub struct Jump {
    /// The factor of its part of the noise, and the overlaps that give its rate.
    scale: f64,
    rates: Overlaps,
    pub syndromes: Vec<u64>,
    amplitudes: Vec<Overlaps>,
}

pub struct Waits {
    pub reach: f64,
    terms: Vec<SeriesTerm>,
    norms: Overlaps,
    /// One for each jump operator, or none at all.
    pub jumps: Vec<Jump>,
}

fn powers(fraction: f64) -> [f64; POWERS] {
    let mut powers = [1.0; POWERS];
    for order in 1..powers.len() {
        powers[order] =
            powers[order / 2] * if order == 1 { fraction } else { powers[order - order / 2] };
    }
    powers
}

impl Overlaps {
    /// `orders` says which term those of a bra and of a ket add to.
    fn of(
        bras: &[SeriesTerm],
        kets: &[SeriesTerm],
        orders: fn(usize, usize) -> [usize; 2],
    ) -> Self {
        let largest = |terms: &[SeriesTerm]| terms.iter().map(|term| term.norm).fold(0.0, f64::max);
        let least = 0.1 * TOLERANCE * largest(bras) * largest(kets);
        let pairs: Vec<_> = bras
            .iter()
            .flat_map(|bra| kets.iter().map(move |ket| (bra, ket)))
            .filter(|(bra, ket)| bra.norm * ket.norm > least)
            .collect();
        let half = pairs.first().map_or(0, |pair| pair.0.vector.len() / 2);
        let mut sums = vec![[Line::ZERO; 2]; pairs.len()];
        dispatch!(simd => for first in (0..half).step_by(STRIP) {
            let strip = first..half.min(first + STRIP);
            for ((bra, ket), [real, imaginary]) in pairs.iter().zip(&mut sums) {
                let [a, c] = [bra, ket].map(|term| &term.vector[strip.clone()]);
                let [b, d] = [bra, ket].map(|term| &term.vector[half..][strip.clone()]);
                let mut parts = [f64x8::splat(simd, 0.0); 4];
                for ((a, b), (c, d)) in a.iter().zip(b).zip(c.iter().zip(d)) {
                    let (a, b, c, d) = (a.load(simd), b.load(simd), c.load(simd), d.load(simd));
                    parts = [a.fused(c, parts[0]), b.fused(d, parts[1]), a.fused(d, parts[2]), b.fused(c, parts[3])];
                }
                real.store(real.load(simd) + parts[0] + parts[1]);
                imaginary.store(imaginary.load(simd) + parts[2] - parts[3]);
            }
        });
        let (states, mut terms) = (1 + bras[bras.len() - 1].state, BTreeMap::<_, Matrix>::new());
        for ((bra, ket), [real, imaginary]) in pairs.into_iter().zip(sums) {
            terms.entry(orders(bra.order, ket.order)).or_default()
                [bra.state * states + ket.state] +=
                C64::new(real.0.iter().sum(), imaginary.0.iter().sum());
        }
        Self { states, terms: terms.into_iter().collect() }
    }

    /// Those of some series with themselves at one time, for which only the sum of two orders matters.
    fn at_one_time(terms: &[SeriesTerm]) -> Self {
        Self::of(terms, terms, |bra, ket| [0, bra + ket])
    }

    /// What the sum makes of a codeword, given the powers of the bras' time and of the kets'.
    fn image(
        &self,
        codeword: &[C64],
        [of_bras, of_kets]: [&[f64; POWERS]; 2],
    ) -> [C64; MOST_STATES] {
        let mut matrix = Matrix::default();
        for first in (0..self.states * self.states).step_by(4) {
            let mut sums = [C64::ZERO; 4];
            for ([p, q], term) in &self.terms {
                let weight = of_bras[*p] * of_kets[*q];
                sums.iter_mut()
                    .zip(&term[first..first + 4])
                    .for_each(|(sum, entry)| *sum += entry * weight);
            }
            matrix[first..first + 4].copy_from_slice(&sums);
        }
        let row = |bra: usize| {
            matrix[bra * self.states..].iter().zip(codeword).map(|(entry, ket)| entry * ket).sum()
        };
        std::array::from_fn(|bra| if bra < self.states { row(bra) } else { C64::ZERO })
    }

    fn squared_norm(&self, codeword: &[C64], powers: &[f64; POWERS]) -> f64 {
        let image = self.image(codeword, [powers; 2]);
        codeword.iter().zip(image).map(|(bra, ket)| (bra.conj() * ket).re).sum()
    }
}

/// The series of each logical basis state of one syndrome, under these drifts.
fn series(
    sampler: &WaveSampler,
    spread: &Spread,
    drifts: &[XorSum],
    syndrome: u64,
) -> Vec<SeriesTerm> {
    let (layout, mut terms) = (&sampler.layout, Vec::new());
    let (coordinates, offset) = layout.span.split(syndrome);
    for state in 0..layout.code.logical_states() {
        let mut vector = vec![Line::ZERO; layout.lines];
        layout.set(&mut vector, offset, coordinates as usize, state, C64::ONE);
        for order in 0..POWERS {
            if has_converged(&vector, order, 0.5 * spread.most_rate * spread.reach) {
                break;
            }
            let (mut next, scale) =
                (vec![Line::ZERO; layout.lines], spread.reach / (order + 1) as f64);
            add_steady(&sampler.problem.noise, drifts, scale, offset, &vector, &mut next);
            terms.push(SeriesTerm { state, order, norm: norm_squared(&vector).sqrt(), vector });
            vector = next;
        }
    }
    terms
}

impl Waits {
    /// None if the state is too small for this to pay, or too large for the terms to be kept.
    pub fn new(sampler: &WaveSampler, spread: &Spread, poll: Poll) -> Result<Option<Self>> {
        let (layout, noise) = (&sampler.layout, &sampler.problem.noise);
        let size = layout.code.logical_states();
        if size > MOST_STATES
            || layout.size() < 64
            || size * MOST_TERMS * layout.lines * size_of::<Line>() > MOST_BYTES
        {
            return Ok(None);
        }
        let terms = series(sampler, spread, &sampler.drifts, 0);
        let mut waits = Self {
            reach: spread.reach,
            norms: Overlaps::at_one_time(&terms),
            terms,
            jumps: Vec::new(),
        };
        let operators = || noise.parts.iter().flat_map(|part| &part.jumps);
        if operators().map(Vec::len).sum::<usize>() * layout.size() > MOST_WORK {
            return Ok(Some(waits));
        }
        let adjoint = |terms: Vec<Term>| terms.into_iter().map(Term::adjoint).collect::<Vec<_>>();
        let adjoints: Vec<_> = noise
            .parts
            .iter()
            .map(|part| layout.compile(&adjoint(part.drift())).swap_remove(0).action)
            .collect();
        let scales = noise.envelope.values(noise.parts.len(), 0.0, 0.0);
        let scales =
            noise.parts.iter().zip(scales).flat_map(|(part, scale)| vec![scale; part.jumps.len()]);
        for ((paulis, operator), scale) in operators().zip(&sampler.jumps).zip(scales) {
            poll()?;
            let mut syndromes: Vec<_> =
                paulis.iter().map(|term| term.x % (1 << layout.code.m())).collect();
            syndromes.sort_unstable();
            syndromes.dedup();
            let images = waits.images(operator);
            let of = |&syndrome: &u64| {
                Overlaps::of(&series(sampler, spread, &adjoints, syndrome), &images, |p, q| [p, q])
            };
            let amplitudes = syndromes.iter().map(of).collect();
            waits.jumps.push(Jump {
                scale,
                rates: Overlaps::at_one_time(&images),
                syndromes,
                amplitudes,
            });
        }
        Ok(Some(waits))
    }

    fn images(&self, operator: &Move) -> Vec<SeriesTerm> {
        let image = |term: &SeriesTerm| {
            let mut vector = vec![Line::ZERO; term.vector.len()];
            operator.action.add(1.0, 0, &term.vector, &mut vector);
            SeriesTerm { norm: norm_squared(&vector).sqrt(), vector, ..*term }
        };
        self.terms.iter().map(image).collect()
    }

    /// The squared norm of what a wait makes of a codeword.
    pub fn norm_after(&self, codeword: &[C64], wait: f64) -> f64 {
        self.norms.squared_norm(codeword, &powers(wait / self.reach))
    }

    /// The rate of each jump after a wait, times that squared norm.
    pub fn rates_after(&self, codeword: &[C64], wait: f64) -> Vec<f64> {
        let powers = powers(wait / self.reach);
        self.jumps
            .iter()
            .map(|jump| jump.scale * jump.rates.squared_norm(codeword, &powers).max(0.0))
            .collect()
    }

    /// The codeword that each of a jump's syndromes leaves, given the times before and after that jump. Its
    /// squared norm is the chance of that syndrome and of no further jump.
    pub fn outcomes<'a>(
        &self,
        jump: &'a Jump,
        codeword: &'a [C64],
        times: [f64; 2],
    ) -> impl Iterator<Item = (u64, [C64; MOST_STATES])> + 'a {
        let [before, after] = times.map(|time| powers(time / self.reach));
        let scale = jump.rates.squared_norm(codeword, &before).sqrt().recip();
        jump.syndromes.iter().zip(&jump.amplitudes).map(move |(&syndrome, overlaps)| {
            (syndrome, overlaps.image(codeword, [&after, &before]).map(|entry| entry * scale))
        })
    }

    /// Writes what a wait makes of a codeword.
    pub fn state_after(&self, codeword: &[C64], wait: f64, out: &mut Vector) {
        let (lines, powers) = (self.terms[0].vector.len(), powers(wait / self.reach));
        clear(out, lines);
        let (out_re, out_im) = out.split_at_mut(lines / 2);
        let matters = |term: &&SeriesTerm| term.norm * powers[term.order] > TOLERANCE;
        dispatch!(simd => for term in self.terms.iter().filter(matters) {
            let (weight, (re, im)) = (codeword[term.state] * powers[term.order], term.vector.split_at(lines / 2));
            for ((out_re, out_im), (re, im)) in out_re.iter_mut().zip(&mut *out_im).zip(re.iter().zip(im)) {
                let (re, im) = (re.load(simd), im.load(simd));
                out_re.store(im.fused(-weight.im, re.fused(weight.re, out_re.load(simd))));
                out_im.store(re.fused(weight.im, im.fused(weight.re, out_im.load(simd))));
            }
        });
    }
}
