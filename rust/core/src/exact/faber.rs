//! The exponential of a constant generator, as a series of the Faber polynomials of an ellipse.
//!
//! These are Chebyshev's polynomials between the ellipse's foci `c - w` and `c + w`, which are real where
//! decay is the faster and else imaginary. With `r` the sum of its half axes,
//!
//! ```text
//! exp(h L) = exp(h c) (I_0(h w) + 2 sum(I_k(h w) (r / w)^k P_k)),    P_k = (w / r)^k T_k((L - c) / w).
//! ```
//!
//! Under decay at rates up to `g`, that takes about `6 sqrt(g h)` terms, where a Taylor series takes `3 g h`.
//! It converges for any generator. A wrong ellipse shows as terms that grow, and is then widened.

use nalgebra::DMatrix;

use super::generator::Generator;
use super::model::Extent;
use crate::kernel::taylor::{Flow, VANISHED};
use crate::kernel::vector::{Fused, Vector, add_scaled, clear, norm_squared};
use crate::kernel::{dispatch, threads};
use crate::{Error, Result};

/// The ellipse may reach this far to the right of zero, in units of one over the step.
const OVERHANG: f64 = 6.0;
/// The most that the step times the size of the ellipse may be.
const LONGEST: f64 = 2e4;
/// Terms that have grown by more than this would cancel with too much rounding.
const GROWTH: f64 = 2e3;

/// The ellipse through the corners of an extent, and one series on it.
struct Ellipse {
    centre: f64,
    /// `r`, and `(w / r)^2`.
    size: f64,
    ratio: f64,
    /// Its half axes.
    width: f64,
    height: f64,
}

impl Ellipse {
    fn around(Extent { decay, frequency }: Extent) -> Self {
        let (half, sum) = (0.5 * decay, 0.5 * decay + frequency);
        let (width, height) = ((half * sum).sqrt(), (frequency * sum).sqrt());
        let size = width + height;
        Self { centre: -half, size, ratio: (width - height) / size, width, height }
    }

    /// The coefficient of each polynomial, by Miller's backward recurrence. They are scaled so that the
    /// series is exact on a steady state.
    fn coefficients(&self, step: f64) -> Vec<f64> {
        let reach = step * self.size;
        let count = (2.0 * step * self.height + 10.0 * reach.sqrt()) as usize + 25;
        let mut values = vec![0.0; count + 2];
        values[count] = 1e-100;
        for order in (1..=count).rev() {
            let next = 2.0 * order as f64 / reach.max(1e-50) * values[order]
                + self.ratio * values[order + 1];
            values[order - 1] = next;
            if next.abs() > 1e100 {
                values[order - 1..].iter_mut().for_each(|value| *value /= next.abs());
            }
        }
        values[0] *= 0.5;
        let zero = -self.centre / self.size;
        let (mut polynomials, mut total) = ((1.0, zero), 0.0);
        for value in &values {
            total += value * polynomials.0;
            polynomials = (polynomials.1, 2.0 * zero * polynomials.1 - self.ratio * polynomials.0);
        }
        values.into_iter().map(|value| value / total).collect()
    }
}

#[derive(Default)]
pub struct Faber {
    /// How often the ellipse has had to be widened.
    widenings: i32,
    vectors: [Vector; 3],
    sum: Vector,
}

impl Faber {
    /// Takes one step towards `end`, and returns where it ends. Each of `times` before that is taken off, and
    /// its row is appended. `allowed` is an error per unit of time, and `memory` is in bytes.
    pub fn advance(
        &mut self,
        generator: &mut Generator,
        state: &mut Vector,
        (end, allowed, memory): (f64, f64, f64),
        times: &mut &[f64],
        rows: &mut Vec<f64>,
    ) -> Result<f64> {
        let (model, from, rate) = (generator.model, generator.time, generator.timing.rate);
        let segment = model.envelope().segment(from);
        let extent = model.extent(segment).or_else(|| Some(model.stiff()?.spectrum(segment)));
        let Extent { decay, frequency } = extent.ok_or(Error::Internal)?;
        if decay + frequency + rate == 0.0 {
            return Ok(times.first().map_or(end, |time| time.min(end)));
        }
        // The readings of all the terms must fit in memory.
        let longest = LONGEST.min((memory / (200.0 * model.width() as f64)).powi(2).max(1.0));
        loop {
            let (wider, taller) =
                (libm::pow(1.3, self.widenings.into()), 0.01 * f64::from(self.widenings.pow(2)));
            let decay = wider * (decay + rate);
            let ellipse = Ellipse::around(Extent { decay, frequency: frequency + taller * decay });
            let most =
                (OVERHANG / (ellipse.width + ellipse.centre).abs()).min(longest / ellipse.size);
            let count = ((end - from) / most).ceil().max(1.0);
            let to = if count == 1.0 { end } else { from + (end - from) / count };
            if to == from {
                return Err(Error::too_fast(from));
            }
            let (due, later) = times.split_at(times.partition_point(|&time| time < to));
            let mut readings = Vec::new();
            let (step, read) = (to - from, (!due.is_empty()).then_some(&mut readings));
            let Some(terms) =
                self.series(generator, &ellipse, state, (step, allowed * step), read)?
            else {
                self.widenings += 1;
                continue;
            };
            let readings =
                DMatrix::from_vec(model.width(), readings.len() / model.width().max(1), readings);
            for some in due.chunks(64) {
                let mut weights = DMatrix::zeros(terms, some.len());
                for (mut column, time) in weights.column_iter_mut().zip(some) {
                    column
                        .iter_mut()
                        .zip(ellipse.coefficients(time - from))
                        .for_each(|(to, from)| *to = from);
                }
                rows.extend((&readings * weights).iter());
            }
            *times = later;
            std::mem::swap(state, &mut self.sum);
            return Ok(to);
        }
    }

    /// Sums the series for one step, and returns the number of its terms. None if they have grown.
    fn series(
        &mut self,
        generator: &mut Generator,
        ellipse: &Ellipse,
        state: &Vector,
        (step, allowed): (f64, f64),
        mut readings: Option<&mut Vec<f64>>,
    ) -> Result<Option<usize>> {
        let (model, coefficients) = (generator.model, ellipse.coefficients(step));
        let segment = model.envelope().segment(generator.time);
        let mut tails = coefficients.clone();
        tails.iter_mut().rfold(0.0, |tail, own| tail + std::mem::replace(own, tail).abs());
        let first = norm_squared(state).max(VANISHED).sqrt();
        let [before, now, image] = &mut self.vectors;
        now.clone_from(state);
        clear(before, state.len());
        clear(&mut self.sum, state.len());
        let mut last = first;
        for (order, (&coefficient, tail)) in coefficients.iter().zip(tails).enumerate() {
            let size = norm_squared(now).sqrt();
            if size.is_nan() || size * coefficient.abs() > GROWTH * first {
                break;
            }
            add_scaled(&mut self.sum, coefficient, now);
            if let Some(readings) = &mut readings {
                model.read(now, readings);
            }
            // The margin is for terms that go on growing.
            if 10.0 * tail * size.max(last) <= allowed.max(f64::EPSILON * first) {
                return Ok((order + 10 < coefficients.len()).then_some(order + 1));
            }
            clear(image, state.len());
            model.add_at(segment, 0.0, now, image);
            generator.add_rest(std::slice::from_ref(now), 1.0, image)?;
            let factor = if order == 0 { 1.0 } else { 2.0 } / ellipse.size;
            let weights = [-ellipse.ratio, factor, -factor * ellipse.centre];
            threads::change(before, |first, before| {
                dispatch!(simd => for (before, (image, now)) in before.iter_mut().zip(image[first..].iter().zip(&now[first..])) {
                    let sum = image.load(simd).fused(weights[1], before.load(simd) * weights[0]);
                    before.store(now.load(simd).fused(weights[2], sum));
                });
            });
            std::mem::swap(before, now);
            last = size;
        }
        Ok(None)
    }
}
