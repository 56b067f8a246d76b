//! A Taylor-series integrator. It chooses order and step, and its terms give dense output.
//!
//! For `y' = L y` and a step `h`, term `j` is `h L / j` times term `j - 1`. With `L = -1` and `h = 1`
//! they are `y, -y, y/2, -y/6, ...`. Their sum is `y(h)`, and with term `j` weighted by `s^j` it is
//! `y(s h)`, so output times cost no further application of `L`. Terms are added until they are
//! negligible; if the highest order is reached first, only a fraction of the step is taken.
//!
//! Where `L` is scaled by a polynomial in time, its power `q` acts on term `j - 1 - q`.

use fearless_simd::{f64x8, prelude::*};

use super::dispatch;
use super::vector::{Fused, Line, Vector, add_scaled, clear, norm_squared};
use crate::envelope::Envelope;
use crate::{Error, Result};

/// The highest order. The integrator holds one vector more than this.
pub const MAX_ORDER: usize = 22;
/// Steps are capped at this many times `1 / norm`, which keeps the terms far from overflow.
const MAX_REACH: f64 = 64.0;

/// A state whose squared norm is below this counts as zero. Its squares would soon underflow.
pub const VANISHED: f64 = 1e-200;

/// The right-hand side: a sum of linear parts scaled by an envelope, and perhaps something more.
pub trait Flow {
    fn envelope(&self) -> &Envelope;

    /// An upper bound on the norm of the right-hand side within a segment of the envelope.
    fn bound(&self, segment: usize) -> f64;

    /// `out += scale * part * input`.
    fn add_part(&self, part: usize, scale: f64, input: &[Line], out: &mut [Line]);

    /// Adds `scale` times the series coefficient, of the order of the last of `terms`, of whatever
    /// is not a part.
    fn add_rest(&mut self, _terms: &[Vector], _scale: f64, _out: &mut [Line]) -> Result<()> {
        Ok(())
    }
}

pub struct Series {
    /// `terms[j]` is the coefficient of `(elapsed / unit)^j`. The first is the state.
    terms: Vec<Vector>,
    /// Room for the sum of terms that a part with a polynomial factor acts on.
    sum: Vector,
    order: usize,
    unit: f64,
    /// The size, relative to the state, of the first term left out.
    tolerance: f64,
}

impl Series {
    pub fn new(state: Vector, tolerance: f64) -> Self {
        Self { terms: vec![state], sum: Vec::new(), order: 0, unit: 1.0, tolerance }
    }

    pub fn state(&self) -> &Vector {
        &self.terms[0]
    }

    pub fn state_mut(&mut self) -> &mut Vector {
        &mut self.terms[0]
    }

    /// Expands about `from`, and returns the time up to which the series holds. That is at most
    /// `to`, and never past a break in the envelope.
    pub fn expand(&mut self, flow: &mut impl Flow, from: f64, to: f64) -> Result<f64> {
        let segment = flow.envelope().segment(from);
        let degree = flow.envelope().degree(segment);
        // An empty sum of norms is minus zero.
        let bound = flow.bound(segment).abs();
        let to = to.min(flow.envelope().end(segment)).min(from + MAX_REACH / bound);
        self.unit = to - from;
        let small = norm_squared(self.state()).max(VANISHED) * self.tolerance * self.tolerance;
        let mut sizes = [0.0; MAX_ORDER + 1];
        let mut small_in_a_row = 0;
        for (order, size) in sizes.iter_mut().enumerate().skip(1) {
            self.order = order;
            *size = self.next_term(flow, segment, from)?;
            // Without time dependence, the next term is smaller than this one by a known factor.
            let shrinks =
                if degree == 0 { (bound * self.unit / (order + 1) as f64).min(1.0) } else { 1.0 };
            small_in_a_row =
                if *size * shrinks * shrinks <= small { small_in_a_row + 1 } else { 0 };
            if small_in_a_row > degree {
                return checked(from, to);
            }
        }
        let last = MAX_ORDER.saturating_sub(degree + 1).max(1)..=MAX_ORDER;
        let fractions = last.map(|order| libm::pow(small / sizes[order], 0.5 / order as f64));
        let finite = sizes[MAX_ORDER].is_finite();
        let fraction = if finite { fractions.fold(1.0, f64::min) } else { 0.0 };
        checked(from, to.min(from + fraction * self.unit))
    }

    /// Computes the term of the current order and returns its squared norm.
    fn next_term(&mut self, flow: &mut impl Flow, segment: usize, time: f64) -> Result<f64> {
        let order = self.order;
        self.terms.resize_with(self.terms.len().max(order + 1), Vec::new);
        let (known, rest) = self.terms.split_at_mut(order);
        let out = &mut rest[0];
        clear(out, known[0].len());
        let envelope = flow.envelope();
        let scale = self.unit / order as f64;
        let elapsed = time - envelope.starts[segment];
        for factor in &envelope.factors[segment] {
            if let [constant] = factor.powers[..] {
                flow.add_part(factor.part, scale * constant, &known[order - 1], out);
                continue;
            }
            clear(&mut self.sum, out.len());
            let mut weight = 1.0;
            for (power, input) in known.iter().rev().enumerate().take(factor.powers.len()) {
                add_scaled(&mut self.sum, weight * factor.coefficient(elapsed, power), input);
                weight *= self.unit;
            }
            flow.add_part(factor.part, scale, &self.sum, out);
        }
        flow.add_rest(known, scale, out)?;
        Ok(norm_squared(out))
    }

    pub fn terms(&self) -> &[Vector] {
        &self.terms[..=self.order]
    }

    /// The state, and so many vectors to use as the caller likes. The series is spent.
    pub fn lend(&mut self, count: usize) -> (&mut Vector, &mut [Vector]) {
        self.order = 0;
        self.terms.resize_with(self.terms.len().max(count + 1), Vec::new);
        let (state, spares) = self.terms.split_at_mut(1);
        (&mut state[0], &mut spares[..count])
    }

    /// The size of a part of the state that decays at this rate, as the last term shows it.
    pub fn amplitude_at(&self, rate: f64) -> f64 {
        let last = norm_squared(&self.terms[self.order]).sqrt();
        (1..=self.order).fold(last, |size, order| size * order as f64 / (rate * self.unit))
    }

    /// What each of the terms is multiplied by, `elapsed` after the point of expansion.
    pub fn powers(&self, elapsed: f64) -> impl Iterator<Item = f64> + use<> {
        let fraction = elapsed / self.unit;
        std::iter::successors(Some(1.0), move |power| Some(power * fraction))
    }

    pub fn evaluate(&self, elapsed: f64, out: &mut Vector) {
        let (terms, fraction) = (self.terms(), elapsed / self.unit);
        out.resize(terms[0].len(), Line::ZERO);
        dispatch!(simd => for (i, out) in out.iter_mut().enumerate() {
            let mut sum = f64x8::splat(simd, 0.0);
            for term in terms.iter().rev() {
                sum = sum.fused(fraction, term[i].load(simd));
            }
            out.store(sum);
        });
    }

    /// Moves the state along the series, which is then spent.
    pub fn advance(&mut self, elapsed: f64) {
        let powers = self.powers(elapsed).skip(1);
        let (state, rest) = self.terms[..=self.order].split_at_mut(1);
        for (term, power) in rest.iter().zip(powers) {
            add_scaled(&mut state[0], power, term);
        }
        self.order = 0;
    }
}

fn checked(from: f64, to: f64) -> Result<f64> {
    if to > from {
        return Ok(to);
    }
    Err(Error::too_fast(from))
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Decay(Envelope);

    impl Flow for Decay {
        fn envelope(&self) -> &Envelope {
            &self.0
        }

        fn bound(&self, segment: usize) -> f64 {
            self.0.bound(segment, &[1.0])
        }

        fn add_part(&self, _: usize, scale: f64, input: &[Line], out: &mut [Line]) {
            add_scaled(out, -scale, input);
        }
    }

    #[test]
    fn a_ramp_from_zero_gives_a_gaussian() {
        let mut flow = Decay(Envelope::of_one_part(&[0.0, 3.0], &[&[0.0, 2.0], &[]]));
        let mut series = Series::new(vec![Line::splat(1.0)], 1e-15);
        let mut time = 0.0;
        while time < 10.0 {
            let next = series.expand(&mut flow, time, 10.0).unwrap();
            series.advance(next - time);
            time = next;
        }
        assert!((series.state()[0].0[0] / (-9f64).exp() - 1.0).abs() < 1e-13);
    }
}
