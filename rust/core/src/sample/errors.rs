//! Pauli errors as a Poisson process, with rates that may depend on time.

use rand_distr::weighted::WeightedAliasIndex;
use serde::Deserialize;

use super::random::{Random, pick};
use crate::noise::Envelope;

#[derive(Deserialize)]
struct Rates {
    /// Per part of the noise, the rate of each of its errors. Errors are numbered through.
    rates: Vec<Vec<f64>>,
    envelope: Envelope,
}

struct Part {
    total: f64,
    first: usize,
    choice: Option<WeightedAliasIndex<f64>>,
}

#[derive(Deserialize)]
#[serde(from = "Rates")]
pub struct ErrorProcess {
    parts: Vec<Part>,
    envelope: Envelope,
    /// The mean time between errors, if there is one part and it is constant.
    steady_wait: Option<f64>,
}

impl From<Rates> for ErrorProcess {
    fn from(Rates { rates, envelope }: Rates) -> Self {
        let mut first = 0;
        let part = |rates: Vec<f64>| {
            let next = first + rates.len();
            let (total, first) = (rates.iter().sum(), std::mem::replace(&mut first, next));
            Part { total, first, choice: WeightedAliasIndex::new(rates).ok() }
        };
        let parts: Vec<_> = rates.into_iter().map(part).collect();
        let steady = parts.len() == 1 && envelope.is_constant();
        let rate =
            steady.then(|| parts[0].total * envelope.ceiling(0, 0)).filter(|rate| *rate > 0.0);
        Self { parts, envelope, steady_wait: rate.map(f64::recip) }
    }
}

impl ErrorProcess {
    /// The time and number of the first error after `time`.
    #[inline(always)]
    pub fn next(&self, time: f64, random: &mut Random) -> (f64, usize) {
        match self.steady_wait {
            Some(wait) => (time + wait * random.exponential(), self.choose(0, random)),
            None => self.thinned(time, random),
        }
    }

    #[inline(always)]
    fn choose(&self, part: usize, random: &mut Random) -> usize {
        let Part { first, choice, .. } = &self.parts[part];
        first + choice.as_ref().map_or(0, |choice| random.draw(choice))
    }

    /// Candidates arrive at each segment's highest rate and are thinned to the true one.
    fn thinned(&self, mut time: f64, random: &mut Random) -> (f64, usize) {
        let envelope = &self.envelope;
        while time.is_finite() {
            let segment = envelope.segment(time);
            let ceilings = || {
                self.parts
                    .iter()
                    .enumerate()
                    .map(|(i, part)| part.total * envelope.ceiling(segment, i))
            };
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
                return (time, self.choose(part, random));
            }
        }
        (f64::INFINITY, 0)
    }
}
