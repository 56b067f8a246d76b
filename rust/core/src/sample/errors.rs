//! Pauli errors as a Poisson process, with rates that may depend on time.

use serde::Deserialize;

use super::random::{Random, pick};
use crate::noise::Envelope;

#[derive(Deserialize)]
pub struct ErrorProcess {
    /// Per part of the noise, the running sum of its errors' rates. Errors are numbered through.
    cumulative: Vec<Vec<f64>>,
    envelope: Envelope,
}

impl ErrorProcess {
    /// The time and number of the first error after `time`.
    ///
    /// Candidates arrive at each segment's highest rate and are thinned to the true one.
    pub fn next(&self, mut time: f64, random: &mut Random) -> (f64, usize) {
        let envelope = &self.envelope;
        let totals =
            || self.cumulative.iter().map(|rates| rates.last().copied().unwrap_or(0.0)).enumerate();
        while time.is_finite() {
            let segment = envelope.segment(time);
            let ceilings = || totals().map(|(part, total)| total * envelope.ceiling(segment, part));
            let rate = ceilings().sum();
            time += random.wait(rate);
            if time >= envelope.end(segment) {
                time = envelope.end(segment);
                continue;
            }
            let part = pick(random.uniform() * rate, ceilings());
            if random.uniform() * envelope.ceiling(segment, part)
                < envelope.coefficient(segment, part, time, 0)
            {
                let rates = &self.cumulative[part];
                let mark = random.uniform() * rates[rates.len() - 1];
                let earlier: usize = self.cumulative[..part].iter().map(Vec::len).sum();
                return (
                    time,
                    earlier + rates.partition_point(|&sum| sum <= mark).min(rates.len() - 1),
                );
            }
        }
        (f64::INFINITY, 0)
    }
}
