//! The hidden Markov filter over error classes.

use fearless_simd::{f64x8, prelude::*, u64x8};
use serde::Deserialize;

use super::Monitor;
use crate::kernel::math;
use crate::kernel::vector::{LANES, Line, Vector};
use crate::noise::Envelope;
use crate::pauli::{Span, parity};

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
    /// The classes that the errors can reach.
    classes: Vec<u64>,
    /// Each error's coordinates, and its odds of occurring in the coming step.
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
        let flips =
            prior.errors.iter().map(|&(_, class, _)| (span.insert(class) as usize, 0.0)).collect();
        let classes = span.members();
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
            flips,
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
        for (flip, &(part, _, rate)) in self.flips.iter_mut().zip(&self.prior.errors) {
            flip.1 = libm::tanh(rate * self.prior.envelope.integral(part, from, to));
        }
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
        let one = f64x8::splat(simd, 1.0);
        for (factors, current) in self.factors.iter_mut().zip(currents) {
            let current = current.load(simd);
            let against = math::exp_pair((current.abs() * self.weight).min(self.limit)).1;
            let plus = current.simd_ge(0.0);
            factors[0].store(plus.select(one, against));
            factors[1].store(plus.select(against, one));
        }
        for (likelihood, pattern) in self.likelihoods.iter_mut().zip(&self.patterns) {
            let mut product = one;
            for (i, factors) in self.factors.iter().enumerate() {
                product *= factors[(pattern >> i & 1) as usize].load(simd);
            }
            likelihood.store(product);
        }

        let probabilities = &mut self.probabilities[..];
        for &(flip, odds) in self.flips.iter().filter(|flip| flip.0 != 0) {
            let top = 1 << flip.ilog2();
            let mut i = 0;
            while i < probabilities.len() {
                let (a, b) = (probabilities[i].load(simd), probabilities[i ^ flip].load(simd));
                probabilities[i].store(a + b * odds);
                probabilities[i ^ flip].store(b + a * odds);
                i = ((i | top) + 1) & !top;
            }
        }

        let zero = f64x8::splat(simd, 0.0);
        let (mut largest, mut likeliest, mut index) = (zero, zero, zero);
        for (line, &pattern) in probabilities.iter_mut().zip(&self.pattern_of) {
            let probability = line.load(simd) * self.likelihoods[pattern as usize].load(simd);
            line.store(probability);
            likeliest = probability.simd_gt(largest).select(index, likeliest);
            largest = largest.max(probability);
            index += 1.0;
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
