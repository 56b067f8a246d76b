//! Pauli errors as a Poisson process. Rates that depend on time are sampled by thinning.
//!
//! Candidates arrive at each segment's highest rate, and each is kept with the ratio of the true
//! rate to that. The expected number of candidates before each segment is tabulated, so a wait
//! that crosses many segments is one binary search.
//!
//! For a rate that ramps from 0 to 2 over one unit of time, candidates arrive at rate 2, and one at
//! time `t` is kept with the chance `t`.

use rand_distr::weighted::WeightedAliasIndex;
use serde::Deserialize;

use super::random::{Random, pick};
use crate::envelope::Envelope;

#[derive(Deserialize)]
struct Rates {
    /// Per part of the noise, the rate of each of its errors. Errors are numbered through.
    rates: Vec<Vec<f64>>,
    envelope: Envelope,
}

struct Part {
    /// The number of its first error.
    first: usize,
    choice: Option<WeightedAliasIndex<f64>>,
}

#[derive(Deserialize)]
#[serde(from = "Rates")]
pub struct ErrorProcess {
    parts: Vec<Part>,
    /// The total rate of each part's errors, before its factor.
    totals: Vec<f64>,
    envelope: Envelope,
    /// Per segment, the rate of candidates, and how many are expected before it starts.
    ceilings: Vec<f64>,
    before: Vec<f64>,
    /// The mean time between errors, if there is one part and it is constant.
    steady_wait: Option<f64>,
    /// Whether all errors have the same rate.
    is_even: bool,
}

impl From<Rates> for ErrorProcess {
    fn from(Rates { rates, envelope }: Rates) -> Self {
        let totals: Vec<f64> = rates.iter().map(|rates| rates.iter().sum()).collect();
        let is_even = rates.concat().windows(2).all(|pair| pair[0] == pair[1]);
        let (mut parts, mut first) = (Vec::new(), 0);
        for rates in rates {
            let count = rates.len();
            parts.push(Part { first, choice: WeightedAliasIndex::new(rates).ok() });
            first += count;
        }
        let segments = envelope.starts.len();
        let ceilings: Vec<_> = (0..segments).map(|i| envelope.bound(i, &totals)).collect();
        let mut before = vec![0.0];
        for i in 0..segments - 1 {
            before.push(before[i] + ceilings[i] * envelope.length(i));
        }
        let is_steady = parts.len() == 1 && envelope.is_constant() && ceilings[0] > 0.0;
        let steady_wait = is_steady.then(|| ceilings[0].recip());
        Self { parts, totals, envelope, ceilings, before, steady_wait, is_even }
    }
}

impl ErrorProcess {
    /// The total rate, if every error has the same steady rate.
    pub fn even_rate(&self) -> Option<f64> {
        (self.steady_wait.is_some() && self.is_even).then_some(self.ceilings[0])
    }

    /// An error, drawn by its rate. The noise must be steady.
    #[inline(always)]
    pub fn any(&self, random: &mut Random) -> usize {
        self.choose(0, random)
    }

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
        let Part { first, choice } = &self.parts[part];
        first + choice.as_ref().map_or(0, |choice| random.draw(choice))
    }

    fn thinned(&self, mut time: f64, random: &mut Random) -> (f64, usize) {
        let mut segment = self.envelope.segment(time);
        while let Some(candidate) = self.candidate(time, segment, random) {
            (time, segment) = candidate;
            let (factors, length) =
                (&self.envelope.factors[segment], self.envelope.length(segment));
            let shares = factors.iter().map(|f| self.totals[f.part] * f.ceiling(length));
            let factor = &factors[pick(random.uniform() * self.ceilings[segment], shares)];
            let now = factor.coefficient(time - self.envelope.starts[segment], 0);
            if random.uniform() * factor.ceiling(length) < now {
                return (time, self.choose(factor.part, random));
            }
        }
        (f64::INFINITY, 0)
    }

    /// The time and segment of the first candidate after `time`, which lies in `segment`.
    fn candidate(&self, time: f64, segment: usize, random: &mut Random) -> Option<(f64, usize)> {
        let (rate, end) = (self.ceilings[segment], self.envelope.end(segment));
        if end.is_infinite() {
            return (rate > 0.0).then(|| (time + random.wait(rate), segment));
        }
        let (draw, in_this_segment) = (random.exponential(), rate * (end - time));
        if draw < in_this_segment {
            return Some((time + draw / rate, segment));
        }
        let mark = self.before[segment + 1] + (draw - in_this_segment).max(0.0);
        let later = self.before.partition_point(|&before| before <= mark) - 1;
        let wait = (mark - self.before[later]) / self.ceilings[later];
        (self.ceilings[later] > 0.0).then_some((self.envelope.starts[later] + wait, later))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::random::Stream;

    #[test]
    fn errors_come_as_often_as_the_integral_of_their_rate() {
        let starts = [0.0, 1.0, 2.0, 4.0, 4.5];
        let envelope = Envelope::of_one_part(&starts, &[&[], &[0.0, 2.0], &[], &[1.0], &[]]);
        let process = ErrorProcess::from(Rates { rates: vec![vec![0.25, 0.75]], envelope });
        let (shots, mut counts) = (100_000, [0.0; 10]);
        for shot in 0..shots {
            let mut random = Random::new(&[1, 2, 3, 4], shot, Stream::Dynamics);
            let mut time = process.next(0.0, &mut random).0;
            while time.is_finite() {
                counts[(2.0 * time) as usize] += 1.0 / shots as f64;
                time = process.next(time, &mut random).0;
            }
        }
        let expected = [0.0, 0.0, 0.25, 0.75, 0.0, 0.0, 0.0, 0.0, 0.5, 0.0];
        for (count, expected) in counts.iter().zip(expected) {
            assert!((count - expected).abs() <= 4.0 * (expected / shots as f64).sqrt());
        }
    }
}
