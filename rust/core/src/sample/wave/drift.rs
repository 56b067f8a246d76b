//! The generator between jumps, with the random fields as one shot has them.

use super::WaveSampler;
use crate::Result;
use crate::envelope::Envelope;
use crate::kernel::taylor::Flow;
use crate::kernel::vector::{Line, Vector, flat, flat_mut};
use crate::kernel::xor_sum::XorSum;
use crate::noise::Noise;
use crate::sample::fields::Paths;
use crate::sample::random::Random;

/// What each part of the noise is multiplied by for now: one, or the mean of its field.
pub struct Gains<'a> {
    sampler: &'a WaveSampler<'a>,
    /// None if there are no fields.
    paths: Option<Paths<'a>>,
    gains: Vec<f64>,
    /// The parts' norms, times their gains.
    norms: Vec<f64>,
    /// The time up to which they hold.
    until: f64,
}

impl<'a> Gains<'a> {
    pub fn new(sampler: &'a WaveSampler<'a>) -> Self {
        let norms = sampler.norms.clone();
        Self { sampler, paths: None, gains: vec![1.0; norms.len()], norms, until: f64::INFINITY }
    }

    pub fn restart(&mut self, random: &mut Random) {
        let fields = &self.sampler.problem.fields;
        if !fields.is_empty() {
            self.paths = Some(Paths::new(fields, random));
            self.until = 0.0;
        }
    }

    /// Makes them hold from `time`, and returns how far towards `horizon` they do. The state is
    /// next read or corrected at `stop`, so a field's phase must be exact there.
    pub fn hold(&mut self, time: f64, stop: f64, horizon: f64, random: &mut Random) -> f64 {
        if let Some(paths) = &mut self.paths
            && time >= self.until
        {
            let (fields, envelope) =
                (&self.sampler.problem.fields, &self.sampler.problem.noise.envelope);
            let mut until = horizon.min(paths.next_flip());
            if fields.wander() {
                until = until.min(stop).min(fields.latest(envelope, time));
            }
            self.until = until.max(time.next_up());
            paths.advance(time, self.until, random, |part, mean| {
                self.gains[part] = mean;
                self.norms[part] = mean.abs() * self.sampler.norms[part];
            });
        }
        horizon.min(self.until)
    }
}

/// Adds `scale` times the drift of constant noise, on the sector with this offset.
pub fn add_steady(
    noise: &Noise,
    drifts: &[XorSum],
    scale: f64,
    offset: u64,
    input: &[Line],
    out: &mut [Line],
) {
    for factor in &noise.envelope.factors[0] {
        drifts[factor.part].add(scale * factor.powers[0], offset, input, out);
    }
}

pub struct Drift<'a> {
    pub gains: &'a Gains<'a>,
    /// The coset of each sector.
    pub offsets: &'a [u64],
}

impl Flow for Drift<'_> {
    fn envelope(&self) -> &Envelope {
        &self.gains.sampler.problem.noise.envelope
    }

    fn bound(&self, segment: usize) -> f64 {
        self.envelope().bound(segment, &self.gains.norms)
            + 0.5 * self.gains.sampler.problem.rules.highest
    }

    fn add_part(&self, part: usize, scale: f64, input: &[Line], out: &mut [Line]) {
        let Gains { sampler, gains, .. } = self.gains;
        let lines = sampler.layout.lines;
        let sectors = input.chunks_exact(lines).zip(out.chunks_exact_mut(lines));
        for ((input, out), &offset) in sectors.zip(self.offsets) {
            sampler.drifts[part].add(scale * gains[part], offset, input, out);
        }
    }

    fn add_rest(&mut self, terms: &[Vector], scale: f64, out: &mut [Line]) -> Result<()> {
        let WaveSampler { problem, layout, .. } = self.gains.sampler;
        if problem.rules.rules.is_empty() {
            return Ok(());
        }
        let inputs = terms[terms.len() - 1].chunks_exact(layout.lines);
        for ((input, out), &offset) in
            inputs.zip(out.chunks_exact_mut(layout.lines)).zip(self.offsets)
        {
            let entries = flat_mut(out).iter_mut().zip(flat(input));
            for ((out, entry), syndrome) in entries.zip(layout.syndromes(offset)) {
                *out -= 0.5 * scale * problem.rules.totals[syndrome] * entry;
            }
        }
        Ok(())
    }
}
