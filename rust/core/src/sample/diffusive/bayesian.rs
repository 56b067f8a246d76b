//! The hidden Markov filter over error classes.

use std::collections::BTreeMap;

use fearless_simd::{f64x8, prelude::*, u64x8};
use serde::Deserialize;

use super::Monitor;
use crate::kernel::math;
use crate::kernel::vector::{Fused, LANES, Line, Vector};
use crate::noise::Envelope;
use crate::pauli::{Span, parity};

const CHUNK: usize = 8;

/// The noise that the filter assumes.
#[derive(Deserialize)]
pub struct Prior {
    /// The part, class and rate of each error.
    errors: Vec<(usize, u64, f64)>,
    envelope: Envelope,
}

pub struct Bayesian<'a> {
    prior: &'a Prior,
    dt: f64,
    /// Twice the log-likelihood per unit of current, and the most that one sample may count for.
    weight: f64,
    limit: f64,
    /// The classes that the errors can reach, padded to a whole chunk.
    classes: Vec<u64>,
    /// The coordinates of each error.
    coordinates: Vec<usize>,
    /// The odds of a change by coordinates 1, 2 and 4 in the coming step, and of each other change.
    near_odds: [f64; 3],
    flips: Vec<(usize, f64)>,
    /// The distinct patterns of measured signs, and which of them each class has.
    patterns: Vec<u64>,
    pattern_of: Vec<u32>,
    /// Per measured stabilizer, the likelihood of each sign; and their product per pattern.
    factors: Vec<[Line; 2]>,
    likelihoods: Vector,
    /// Unnormalised. They are rescaled only when they near the end of the range.
    probabilities: Vector,
    likeliest: Line,
}

impl<'a> Bayesian<'a> {
    pub fn new(prior: &'a Prior, monitor: &Monitor) -> Self {
        let mut span = Span::default();
        let coordinates =
            prior.errors.iter().map(|&(_, class, _)| span.insert(class) as usize).collect();
        let mut classes = span.members();
        classes.resize(classes.len().max(CHUNK), 0);
        let mut patterns = Span::default();
        let pattern = |class: u64| {
            monitor
                .measured
                .iter()
                .enumerate()
                .map(|(i, mask)| u64::from(parity(mask & class)) << i)
                .sum()
        };
        let pattern_of =
            classes.iter().map(|&class| patterns.insert(pattern(class)) as u32).collect();
        let mut probabilities = vec![Line::ZERO; classes.len()];
        probabilities[0] = Line::splat(1.0);
        Self {
            prior,
            dt: monitor.dt,
            weight: 2.0 * monitor.sharpness(),
            limit: 300.0 / monitor.measured.len() as f64,
            coordinates,
            near_odds: [0.0; 3],
            flips: Vec::new(),
            classes,
            pattern_of,
            factors: vec![[Line::ZERO; 2]; monitor.measured.len()],
            likelihoods: vec![Line::ZERO; 1 << patterns.rank()],
            patterns: patterns.members(),
            probabilities,
            likeliest: Line::ZERO,
        }
    }

    #[cold]
    fn update_odds(&mut self, step: u64) {
        let (from, to) = (step as f64 * self.dt, (step + 1) as f64 * self.dt);
        let mut exposures = BTreeMap::new();
        for (&flip, &(part, _, rate)) in self.coordinates.iter().zip(&self.prior.errors) {
            *exposures.entry(flip).or_insert(0.0) +=
                rate * self.prior.envelope.integral(part, from, to);
        }
        exposures.remove(&0);
        self.near_odds = [1, 2, 4].map(|flip| exposures.remove(&flip).map_or(0.0, libm::tanh));
        self.flips =
            exposures.into_iter().map(|(flip, exposure)| (flip, libm::tanh(exposure))).collect();
    }

    /// Takes in the currents of step number `step`, from zero. Says whether any estimate changed.
    #[inline(always)]
    pub fn update<S: Simd>(
        &mut self,
        simd: S,
        step: u64,
        currents: &[Line],
        estimates: &mut [u64; LANES],
    ) -> bool {
        if step == 0 || !self.prior.envelope.is_constant() {
            self.update_odds(step);
        }
        // Knowing the sizes of the bit-flip code's filter lets its loops be unrolled.
        match (self.classes.len(), self.patterns.len(), currents.len()) {
            (8, 4, 2) => self.advance(simd, (8, 4, 2), currents, estimates),
            sizes => self.advance(simd, sizes, currents, estimates),
        }
    }

    #[inline(always)]
    fn advance<S: Simd>(
        &mut self,
        simd: S,
        (classes, patterns, measured): (usize, usize, usize),
        currents: &[Line],
        estimates: &mut [u64; LANES],
    ) -> bool {
        let one = f64x8::splat(simd, 1.0);
        let (factors, likelihoods) =
            (&mut self.factors[..measured], &mut self.likelihoods[..patterns]);
        for (factors, current) in factors.iter_mut().zip(&currents[..measured]) {
            let current = current.load(simd);
            let against = math::exp_pair((current.abs() * self.weight).min(self.limit)).1;
            let plus = current.simd_ge(0.0);
            factors[0].store(plus.select(one, against));
            factors[1].store(plus.select(against, one));
        }
        for (likelihood, pattern) in likelihoods.iter_mut().zip(&self.patterns[..patterns]) {
            let mut product = factors[0][(pattern & 1) as usize].load(simd);
            for (i, factors) in factors.iter().enumerate().skip(1) {
                product *= factors[(pattern >> i & 1) as usize].load(simd);
            }
            likelihood.store(product);
        }

        let probabilities = &mut self.probabilities[..classes];
        for &(flip, odds) in &self.flips {
            let (low, last) = ((1 << flip.ilog2()) - 1, classes - 1);
            for i in (0..classes / 2).map(|pair| pair + (pair & !low)) {
                let (i, j) = (i & last, (i ^ flip) & last);
                let (a, b) = (probabilities[i].load(simd), probabilities[j].load(simd));
                probabilities[i].store(b.fused(odds, a));
                probabilities[j].store(a.fused(odds, b));
            }
        }

        // Stores set the pace, so the rest is done in registers, eight classes at a time.
        let zero = f64x8::splat(simd, 0.0);
        let (mut largest, mut likeliest, mut index) = (zero, zero, zero);
        let chunks = probabilities.as_chunks_mut::<CHUNK>().0.iter_mut();
        for (lines, patterns_of) in chunks.zip(self.pattern_of[..classes].as_chunks::<CHUNK>().0) {
            let mut p = [zero; CHUNK];
            for i in 0..CHUNK {
                p[i] = lines[i].load(simd);
            }
            for (bit, &odds) in self.near_odds.iter().enumerate() {
                let before = p;
                for i in 0..CHUNK {
                    p[i] = before[i ^ 1 << bit].fused(odds, before[i]);
                }
            }
            for i in 0..CHUNK {
                let probability =
                    p[i] * likelihoods[patterns_of[i] as usize & (patterns - 1)].load(simd);
                lines[i].store(probability);
                likeliest = probability.simd_gt(largest).select(index, likeliest);
                largest = largest.max(probability);
                index += 1.0;
            }
        }
        if (largest.simd_lt(1e-30) | largest.simd_gt(1e30)).any_true() {
            // A power of two changes no ratio, so one lane's record cannot affect another's bits.
            let inverse =
                one / (largest.bitcast::<u64x8<S>>() & (0x7ff << 52)).bitcast::<f64x8<S>>();
            probabilities.iter_mut().for_each(|line| line.store(line.load(simd) * inverse));
        }
        let changed = !likeliest.simd_eq(self.likeliest.load(simd)).all_true();
        if changed {
            self.likeliest.store(likeliest);
            *estimates = self.likeliest.0.map(|index| self.classes[index as usize]);
        }
        changed
    }
}
