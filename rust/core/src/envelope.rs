//! How the parts of a noise model depend on time.
//!
//! Time is cut into segments, within which each part is scaled by one polynomial. A segment lists
//! only the parts that act in it, so a train of pulses costs in proportion to its length.

use serde::Deserialize;

/// Two polynomials are one curve if they differ by at most this share on either side of their joint.
const SMOOTH: f64 = 1e-7;

/// The scale of one part within one segment.
#[derive(Clone, Deserialize)]
pub struct Factor {
    pub part: usize,
    /// The coefficients of the powers of the time since the segment's start.
    pub powers: Vec<f64>,
}

impl Factor {
    /// The coefficient of `s^power` in the factor at `elapsed + s` into the segment.
    #[inline]
    pub fn coefficient(&self, elapsed: f64, power: usize) -> f64 {
        let mut weight = 1.0;
        let mut sum = 0.0;
        for (q, coefficient) in self.powers.iter().enumerate().skip(power) {
            sum += coefficient * weight;
            weight *= elapsed * (q + 1) as f64 / (q + 1 - power) as f64;
        }
        sum
    }

    /// An upper bound on its size over a segment of this length.
    pub fn ceiling(&self, length: f64) -> f64 {
        let sizes = self.powers.iter().rev().map(|coefficient| coefficient.abs());
        sizes.reduce(|sum, size| sum * length + size).unwrap_or(0.0)
    }
}

#[derive(Clone, Deserialize)]
pub struct Envelope {
    /// When each segment starts. The first starts at zero; the last never ends and is flat.
    pub starts: Vec<f64>,
    /// Per segment, the parts that act in it, in increasing order.
    pub factors: Vec<Vec<Factor>>,
    pub varying: Vec<Varying>,
}

/// A jump operator `sqrt(r(t)) sum(c_i(t) A_i)`, for real `r` and `c_i`.
///
/// By polarisation, its dissipator is a sum of those of each `A_i` and each `A_i + A_j`, with factors of
/// either sign. Each of those is a part with one jump, which is all that a linear solver need know.
#[derive(Clone, Deserialize)]
pub struct Varying {
    /// The part of each `A_i`, and those of their sums.
    pub terms: Vec<usize>,
    pub sums: Vec<usize>,
    /// Its parts are each `c_i`, and then `r`.
    pub coefficients: Envelope,
}

impl Varying {
    /// Each `sqrt(r) c_i` at a time, by the polynomials that hold at `within`.
    pub fn amplitudes(&self, within: f64, time: f64) -> Vec<f64> {
        let mut values = self.coefficients.values(self.terms.len() + 1, within, time);
        let root = values.pop().unwrap_or(0.0).max(0.0).sqrt();
        values.into_iter().map(|value| root * value).collect()
    }
}

impl Envelope {
    pub fn is_constant(&self) -> bool {
        self.starts.len() == 1
    }

    pub fn segment(&self, time: f64) -> usize {
        self.starts.partition_point(|&start| start <= time) - 1
    }

    pub fn end(&self, segment: usize) -> f64 {
        self.starts.get(segment + 1).copied().unwrap_or(f64::INFINITY)
    }

    pub fn length(&self, segment: usize) -> f64 {
        self.end(segment) - self.starts[segment]
    }

    pub fn degree(&self, segment: usize) -> usize {
        self.factors[segment].iter().map(|factor| factor.powers.len() - 1).max().unwrap_or(0)
    }

    /// Whether the next segment only continues the same curves, as the pieces of a smooth function do.
    pub fn runs_on(&self, segment: usize) -> bool {
        let Some([own, next]) = self.factors.get(segment..segment + 2) else { return false };
        let (length, shorter) =
            (self.length(segment), self.length(segment).min(self.length(segment + 1)));
        let agree = |(own, next): (&Factor, &Factor)| {
            let gap = |time: f64| own.coefficient(length + time, 0) - next.coefficient(time, 0);
            let allowed = SMOOTH * own.ceiling(length);
            own.part == next.part
                && [-0.25, 0.0, 0.25].iter().all(|share| gap(share * shorter).abs() <= allowed)
        };
        self.degree(segment).min(self.degree(segment + 1)) > 0
            && own.len() == next.len()
            && own.iter().zip(next).all(agree)
    }

    /// The factors of the first parts at a time, by the polynomials that hold at `within`.
    pub fn values(&self, parts: usize, within: f64, time: f64) -> Vec<f64> {
        let (segment, mut values) = (self.segment(within), vec![0.0; parts]);
        for factor in &self.factors[segment] {
            values[factor.part] = factor.coefficient(time - self.starts[segment], 0);
        }
        values
    }

    /// The jump operator that changes in time and that this part is a share of, if there is one.
    pub fn varying_with(&self, part: usize) -> Option<&Varying> {
        self.varying.iter().find(|each| each.terms.contains(&part) || each.sums.contains(&part))
    }

    /// Each segment before the time `end`, played backwards in its own place. No jump is merged in it.
    pub fn mirrored(&self, end: f64) -> Self {
        let backwards = |segment: usize, factor: &Factor| {
            let length = (self.end(segment).min(end) - self.starts[segment]).max(0.0);
            let signed = |power| factor.coefficient(length, power) * [1.0, -1.0][power % 2];
            Factor { part: factor.part, powers: (0..factor.powers.len()).map(signed).collect() }
        };
        let of = |(segment, factors): (usize, &Vec<Factor>)| {
            factors.iter().map(|factor| backwards(segment, factor)).collect()
        };
        let factors = self.factors.iter().enumerate().map(of).collect();
        Self { starts: self.starts.clone(), factors, varying: Vec::new() }
    }

    /// The whole envelope up to the time `end`, played backwards from there.
    pub fn reversed(&self, end: f64) -> Self {
        let count = self.starts.partition_point(|&start| start < end);
        let starts = (0..count).rev().map(|segment| end - self.end(segment).min(end));
        let factors = self.mirrored(end).factors.into_iter().take(count).rev();
        Self {
            starts: starts.chain([end]).collect(),
            factors: factors.chain([Vec::new()]).collect(),
            varying: Vec::new(),
        }
    }

    /// The number of parts up to the last that ever acts.
    pub fn parts(&self) -> usize {
        self.factors.iter().flatten().map(|factor| factor.part + 1).max().unwrap_or(0)
    }

    /// Bounds the generator on a segment, where each part is also multiplied by a gain.
    pub fn scaled_bound(&self, segment: usize, norms: &[f64], gains: &[f64]) -> f64 {
        let length = self.length(segment);
        let of = |each: &Factor| (gains[each.part] * norms[each.part]).abs() * each.ceiling(length);
        self.factors[segment].iter().map(of).sum()
    }

    /// An upper bound on the norm of the whole generator, from those of its parts.
    pub fn bound(&self, segment: usize, norms: &[f64]) -> f64 {
        let length = self.length(segment);
        self.factors[segment].iter().map(|factor| norms[factor.part] * factor.ceiling(length)).sum()
    }

    /// One flat segment, as if it lasted for ever.
    pub fn only(&self, segment: usize) -> Self {
        Self {
            starts: vec![0.0],
            factors: vec![self.factors[segment].clone()],
            varying: Vec::new(),
        }
    }

    /// Each part that acts between two times, with the integral of its factor.
    pub fn integrals(&self, mut from: f64, to: f64) -> Vec<(usize, f64)> {
        let mut sums: Vec<(usize, f64)> = Vec::new();
        while from < to {
            let segment = self.segment(from);
            let (elapsed, until) = (from - self.starts[segment], self.end(segment).min(to));
            for factor in &self.factors[segment] {
                let place = sums.partition_point(|&(part, _)| part < factor.part);
                if sums.get(place).is_none_or(|&(part, _)| part != factor.part) {
                    sums.insert(place, (factor.part, 0.0));
                }
                let mut length = 1.0;
                for power in 0..factor.powers.len() {
                    length *= until - from;
                    sums[place].1 +=
                        factor.coefficient(elapsed, power) * length / (power + 1) as f64;
                }
            }
            from = until;
        }
        sums
    }

    /// One part, with these powers in each segment.
    #[cfg(test)]
    pub fn of_one_part(starts: &[f64], powers: &[&[f64]]) -> Self {
        let factor = |powers: &&[f64]| match powers {
            [] => Vec::new(),
            _ => vec![Factor { part: 0, powers: powers.to_vec() }],
        };
        Self {
            starts: starts.to_vec(),
            factors: powers.iter().map(factor).collect(),
            varying: Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadratic_pulse_is_shifted_and_integrated() {
        let envelope = Envelope::of_one_part(&[0.0, 1.0, 3.0], &[&[], &[1.0, 0.0, 3.0], &[]]);
        let pulse = &envelope.factors[1][0];
        let at_two: Vec<_> = (0..3).map(|power| pulse.coefficient(1.0, power)).collect();
        assert_eq!(at_two, [4.0, 6.0, 3.0]);
        assert_eq!(envelope.integrals(0.5, 7.0), [(0, 10.0)]);
        assert_eq!(envelope.bound(1, &[2.0]), 26.0);
    }
}
