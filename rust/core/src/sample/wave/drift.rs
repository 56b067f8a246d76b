//! The generator between jumps, with the random fields as one shot has them.

use super::WaveSampler;
use crate::Result;
use crate::envelope::Envelope;
use crate::kernel::taylor::Flow;
use crate::kernel::vector::{Line, Vector, flat, flat_mut};
use crate::kernel::xor_sum::XorSum;
use crate::noise::Noise;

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

pub struct Drift<'a, 'b> {
    pub sampler: &'b WaveSampler<'b>,
    /// What each part of the noise is multiplied by for now.
    pub gains: &'a [f64],
    /// The coset of each sector.
    pub offsets: &'a [u64],
}

impl Flow for Drift<'_, '_> {
    fn envelope(&self) -> &Envelope {
        &self.sampler.problem.noise.envelope
    }

    fn bound(&self, segment: usize) -> f64 {
        self.envelope().scaled_bound(segment, &self.sampler.norms, self.gains)
            + 0.5 * self.sampler.problem.rules.highest
    }

    fn add_part(&self, part: usize, scale: f64, input: &[Line], out: &mut [Line]) {
        let Self { sampler, gains, .. } = self;
        let lines = sampler.layout.lines;
        let sectors = input.chunks_exact(lines).zip(out.chunks_exact_mut(lines));
        for ((input, out), &offset) in sectors.zip(self.offsets) {
            sampler.drifts[part].add(scale * gains[part], offset, input, out);
        }
    }

    fn add_rest(&mut self, terms: &[Vector], scale: f64, out: &mut [Line]) -> Result<()> {
        let WaveSampler { problem, layout, .. } = self.sampler;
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
