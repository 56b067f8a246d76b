//! Random classical fields, each of which multiplies one part of the noise.
//!
//! A path is never tabulated. The sampler names its next stretch of time, and the field's mean over
//! that stretch is drawn from its exact distribution, given all that was drawn before. The phase
//! that a field has gathered by the end of each stretch is therefore exact, however fast the field.
//!
//! For an Ornstein-Uhlenbeck process over a stretch much shorter than its memory, that mean is
//! about the midpoint of its two ends. Over a much longer one it is nearly independent of both.

use rand_distr::StandardNormal;
use serde::Deserialize;

use super::random::Random;
use crate::envelope::Envelope;
use crate::pauli::sign;

/// An Ornstein-Uhlenbeck process, whose correlation is `size^2 exp(-rate t)`.
#[derive(Deserialize)]
struct Mode {
    rate: f64,
    size: f64,
}

#[derive(Deserialize)]
enum Process {
    /// A sign that flips at this rate.
    Telegraph(f64),
    /// A sum of independent modes.
    Gaussian(Vec<Mode>),
}

#[derive(Deserialize)]
struct Field {
    part: usize,
    process: Process,
}

#[derive(Default, Deserialize)]
pub struct Fields {
    fields: Vec<Field>,
    /// Per segment of the envelope, the longest stretch over which a changing field may be
    /// replaced by its mean.
    longest: Vec<f64>,
}

impl Fields {
    pub fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    /// The latest end of a stretch that starts at `time`.
    pub fn latest(&self, envelope: &Envelope, time: f64) -> f64 {
        let segment = envelope.segment(time);
        envelope.end(segment).min(time + self.longest[segment])
    }

    /// Whether any changes all the time, and not only by flips.
    pub fn wander(&self) -> bool {
        self.fields.iter().any(|field| match &field.process {
            Process::Telegraph(_) => false,
            Process::Gaussian(modes) => modes.iter().any(|mode| mode.rate > 0.0),
        })
    }
}

/// Where one field has got to.
struct Path {
    /// The sign, or each mode in units of its size.
    values: Vec<f64>,
    next_flip: f64,
}

/// What each part of one shot's noise is multiplied by for now: one, or the mean of its field.
pub struct Gains<'a> {
    fields: &'a Fields,
    envelope: &'a Envelope,
    /// None if there are no fields.
    paths: Option<Paths<'a>>,
    pub values: Vec<f64>,
    /// The time up to which they hold.
    until: f64,
}

impl<'a> Gains<'a> {
    pub fn new(fields: &'a Fields, envelope: &'a Envelope, parts: usize) -> Self {
        Self { fields, envelope, paths: None, values: vec![1.0; parts], until: f64::INFINITY }
    }

    pub fn restart(&mut self, random: &mut Random) {
        if !self.fields.is_empty() {
            (self.paths, self.until) = (Some(Paths::new(self.fields, random)), 0.0);
        }
    }

    /// Makes them hold from `time`, and returns how far towards `horizon` they do. The state is
    /// next read or corrected at `stop`, so a field's phase must be exact there.
    pub fn hold(&mut self, time: f64, stop: f64, horizon: f64, random: &mut Random) -> f64 {
        if let Some(paths) = &mut self.paths
            && time >= self.until
        {
            let mut until = horizon.min(paths.next_flip());
            if self.fields.wander() {
                until = until.min(stop).min(self.fields.latest(self.envelope, time));
            }
            self.until = until.max(time.next_up());
            paths.advance(time, self.until, random, |part, mean| self.values[part] = mean);
        }
        horizon.min(self.until)
    }
}

/// One shot's fields.
pub struct Paths<'a> {
    fields: &'a Fields,
    paths: Vec<Path>,
}

impl<'a> Paths<'a> {
    /// Draws each from its stationary distribution.
    pub fn new(fields: &'a Fields, random: &mut Random) -> Self {
        let start = |field: &Field| match &field.process {
            Process::Telegraph(rate) => {
                Path { values: vec![sign(random.bits() >> 63)], next_flip: random.wait(*rate) }
            }
            Process::Gaussian(modes) => Path {
                values: modes.iter().map(|_| random.draw(&StandardNormal)).collect(),
                next_flip: f64::INFINITY,
            },
        };
        Self { fields, paths: fields.fields.iter().map(start).collect() }
    }

    pub fn next_flip(&self) -> f64 {
        self.paths.iter().map(|path| path.next_flip).fold(f64::INFINITY, f64::min)
    }

    /// Moves on from `from` to the later `to`, and gives each field's part and mean to `visit`.
    pub fn advance(
        &mut self,
        from: f64,
        to: f64,
        random: &mut Random,
        mut visit: impl FnMut(usize, f64),
    ) {
        for (field, path) in self.fields.fields.iter().zip(&mut self.paths) {
            let mean = match &field.process {
                Process::Telegraph(rate) => path.flip_through(*rate, from, to, random),
                Process::Gaussian(modes) => {
                    let mut sum = 0.0;
                    for (mode, value) in modes.iter().zip(&mut path.values) {
                        sum += mode.size * wander(value, mode.rate * (to - from), random);
                    }
                    sum
                }
            };
            visit(field.part, mean);
        }
    }
}

impl Path {
    /// Returns the mean of the sign.
    fn flip_through(&mut self, rate: f64, from: f64, to: f64, random: &mut Random) -> f64 {
        let (mut time, mut integral) = (from, 0.0);
        while self.next_flip <= to {
            integral += self.values[0] * (self.next_flip - time);
            time = self.next_flip;
            self.values[0] = -self.values[0];
            self.next_flip += random.wait(rate);
        }
        (integral + self.values[0] * (to - time)) / (to - from)
    }
}

/// Advances a mode of unit variance by `length` times its memory, and returns its mean on the way.
fn wander(value: &mut f64, length: f64, random: &mut Random) -> f64 {
    if length == 0.0 {
        return *value;
    }
    let before = *value;
    let fresh = (-libm::expm1(-2.0 * length)).sqrt();
    *value = before * libm::exp(-length) + fresh * random.draw::<f64>(&StandardNormal);
    let of_ends = libm::tanh(0.5 * length) / length;
    // The exact form cancels over a short stretch.
    let variance = if length < 1e-3 { length / 6.0 } else { 2.0 * (1.0 - 2.0 * of_ends) / length };
    of_ends * (before + *value) + variance.sqrt() * random.draw::<f64>(&StandardNormal)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::random::Stream;

    #[test]
    fn the_integral_has_its_variance_however_the_time_is_cut() {
        let modes = vec![Mode { rate: 3.0, size: 1.0 }];
        for process in [Process::Telegraph(1.5), Process::Gaussian(modes)] {
            let fields = Fields { fields: vec![Field { part: 0, process }], longest: vec![1.0] };
            for cuts in [&[0.0, 1.0][..], &[0.0, 1e-4, 0.1, 0.7, 1.0]] {
                let shots = 200_000;
                let mut variance = 0.0;
                for shot in 0..shots {
                    let mut random = Random::new(&[1, 2, 3, 4], shot, Stream::Dynamics);
                    let mut paths = Paths::new(&fields, &mut random);
                    let mut integral = 0.0;
                    for ends in cuts.windows(2) {
                        let add = |_, mean| integral += mean * (ends[1] - ends[0]);
                        paths.advance(ends[0], ends[1], &mut random, add);
                    }
                    variance += integral * integral / shots as f64;
                }
                let expected = 2.0 * (2.0 + (-3f64).exp()) / 9.0;
                assert!((variance / expected - 1.0).abs() < 4.0 * (2.0 / shots as f64).sqrt());
            }
        }
    }
}
