//! The quantum-jump (Monte Carlo wave function) method, under any noise.
//!
//! Between jumps `psi' = (-iH - sum(L'L) / 2) psi`, and the jump `L` comes at the rate `|L psi|^2`.

mod drift;
mod layout;
mod passage;
mod quiet;
mod shortcuts;
mod shot;
mod state;
mod waits;

use std::ops::Range;

use serde::Deserialize;

use self::layout::{Layout, Move};
use self::quiet::Spread;
use self::shot::Shot;
use self::waits::Waits;
use super::Recoveries;
use super::circuit::Circuit;
use super::driver::Sampler;
use super::ensemble::Ensemble;
use super::fields::Fields;
use super::kept::Kept;
use super::random::Key;
use super::tally::Tally;
use crate::code::Code;
use crate::keep::Keep;
use crate::kernel::xor_sum::XorSum;
use crate::noise::Noise;
use crate::pauli::{Span, Term};
use crate::protocol::rules::Rules;
use crate::{CURVES, Packed, Poll, Result};

#[derive(Deserialize)]
pub struct Wave {
    code: Code,
    noise: Noise,
    fields: Fields,
    /// The logical state that fidelities refer to.
    target: Ensemble,
    /// Independent groups of spectators in its codeword, from the lowest bits up.
    spectators: Vec<Ensemble>,
    /// The encoded-basis state to start from, if not the target's codeword.
    start: Option<Ensemble>,
    observables: Vec<Vec<Term>>,
    /// A basis of the syndromes within which everything but a jump keeps the state.
    coherences: Vec<u64>,
    correction: Correction,
    /// They act as further jumps, numbered after those of the noise.
    rules: Rules,
    keep: Keep,
    times: Packed<f64>,
}

#[derive(Deserialize)]
enum Correction {
    Full(Recoveries),
    Weak { dt: f64, strength: f64 },
    Circuit { dt: f64, circuit: Circuit },
}

/// A problem with its operators compiled.
pub struct WaveSampler<'a> {
    problem: &'a Wave,
    layout: Layout<'a>,
    /// Per part of the noise, the generator between jumps and its norm.
    drifts: Vec<XorSum>,
    norms: Vec<f64>,
    /// All the jump operators, and the numbers of those of each part.
    jumps: Vec<Move>,
    jumps_of: Vec<Range<usize>>,
    /// The correction of each rule.
    corrections: Vec<Move>,
    observables: Vec<Vec<Move>>,
    kept: Kept<'a>,
    /// For quiet stretches, where the noise and the correction allow them.
    spread: Option<Spread>,
    waits: Option<Waits>,
    /// If every state jumps at one rate and has no other evolution, as under Pauli noise, a bound on it.
    highest_uniform_rate: Option<f64>,
}

impl<'a> WaveSampler<'a> {
    pub fn new(problem: &'a Wave, poll: Poll) -> Result<Self> {
        let layout = Layout::new(&problem.code, Span::of(problem.coherences.iter().copied()));
        let single = |terms: &[Term]| layout.compile(terms).swap_remove(0);
        let parts = &problem.noise.parts;
        let drifts: Vec<_> = parts.iter().map(|part| single(&part.drift()).action).collect();
        let (mut jumps, mut jumps_of) = (Vec::new(), Vec::new());
        for part in parts {
            jumps_of.push(jumps.len()..jumps.len() + part.jumps.len());
            jumps.extend(part.jumps.iter().map(|jump| single(jump)));
        }
        let is_steady = problem.noise.envelope.is_constant()
            && problem.fields.is_empty()
            && problem.rules.rules.is_empty();
        let spread = |wait| Spread::new(&layout, &problem.noise, &drifts, wait, poll);
        let spread = match problem.correction {
            Correction::Full(recoveries) if is_steady => spread(Some(recoveries.long_wait()))?,
            Correction::Weak { strength, .. } if is_steady && strength < 0.1 => spread(None)?,
            _ => None,
        };
        let (norms, envelope): (Vec<_>, _) =
            (drifts.iter().map(|drift| drift.norm).collect(), &problem.noise.envelope);
        let is_uniform =
            parts.iter().flat_map(|part| part.drift()).all(|term| term.x | term.z == 0);
        let highest =
            (0..envelope.starts.len()).map(|segment| 2.0 * envelope.bound(segment, &norms));
        let mut sampler = Self {
            problem,
            spread,
            waits: None,
            highest_uniform_rate: (is_uniform && problem.fields.is_empty())
                .then(|| highest.fold(f64::MIN_POSITIVE, f64::max)),
            norms,
            drifts,
            jumps,
            jumps_of,
            corrections: problem
                .rules
                .rules
                .iter()
                .map(|rule| single(&[rule.correction]))
                .collect(),
            observables: problem.observables.iter().map(|terms| layout.compile(terms)).collect(),
            kept: Kept { keep: problem.keep, code: &problem.code, watched: problem.target.size() },
            layout,
        };
        if let (Some(spread), Correction::Full(_)) = (&sampler.spread, &problem.correction) {
            sampler.waits = Waits::new(&sampler, spread, poll)?;
        }
        Ok(sampler)
    }
}

impl Sampler for WaveSampler<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.problem.times.len(), CURVES + self.observables.len() + self.kept.width())
    }

    fn run(&self, key: &Key, shots: Range<u64>, tally: &mut Tally, poll: Poll) -> Result<()> {
        let (mut shot, mut values) = (Shot::new(self, key, poll), Vec::new());
        for number in shots {
            values.clear();
            shot.run(number, tally.records(), &mut values)?;
            tally.add(number, &values)?;
        }
        Ok(())
    }
}
