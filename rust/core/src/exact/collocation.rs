//! An exponential collocation integrator, for fast recoveries under any noise.
//!
//! Write `g = L(t) rho` for what the noise does, and `R` for a recovery. By variation of constants,
//!
//! ```text
//! rho(t) = R (rho(0) + integral of g(s))
//!        + (1 - R) (exp(-kappa t) rho(0) + integral of exp(-kappa (t - s)) g(s))
//! ```
//!
//! Once the transients of a break have died, `g` is smooth. It is taken as the polynomial through its
//! values at a few nodes, and Gauss-Seidel sweeps improve those until they fit the formula. The
//! recovery is all in the weights of the integrals, so the step does not depend on kappa.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::model::Model;
use crate::kernel::vector::{Line, Vector, add_scaled, clear, norm_squared, scale};
use crate::{Error, Poll, Result};

const NODES: usize = 8;
/// The vectors that it needs beside the state.
pub const SPARES: usize = NODES + 2;
const MOST_SWEEPS: usize = 10;
/// What happened longer ago than this many times `1 / kappa` is below rounding.
const HORIZON: f64 = 40.0;
/// The shortest step that is worth taking, in units of `1 / kappa`.
const SHORTEST: f64 = 1.0;

/// Chebyshev's, as fractions of the step.
static PLACES: LazyLock<[f64; NODES]> = LazyLock::new(|| {
    std::array::from_fn(|node| 0.5 - 0.5 * libm::cos(PI * (node as f64 + 0.5) / NODES as f64))
});

/// The points and weights of Fejer's rule on `[0, 1]`, enough for a decay by `exp(-HORIZON)`.
static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| {
    let count = 48;
    let point = |i: i32| {
        let angle = PI * (f64::from(i) + 0.5) / f64::from(count);
        let wave = |j: i32| libm::cos(2.0 * f64::from(j) * angle) / f64::from(4 * j * j - 1);
        let weight = (1.0 - 2.0 * (1..=count / 2).map(wave).sum::<f64>()) / f64::from(count);
        (0.5 - 0.5 * libm::cos(angle), weight)
    };
    (0..count).map(point).collect()
});

/// The integral of each node's polynomial times `exp(-rate (end - s))`, from 0 to `end`.
fn integrals(rate: f64, end: f64) -> [f64; NODES] {
    let (places, length) = (&*PLACES, end.min(HORIZON / rate));
    let mut sums = [0.0; NODES];
    for &(point, weight) in RULE.iter() {
        let (time, weight) =
            (end - length * point, weight * length * libm::exp(-rate * length * point));
        for (node, sum) in sums.iter_mut().enumerate() {
            let others = (0..NODES).filter(|&other| other != node);
            *sum += others.fold(weight, |product, other| product * (time - places[other]));
        }
    }
    for (node, sum) in sums.iter_mut().enumerate() {
        let others = (0..NODES).filter(|&other| other != node);
        *sum /= others.map(|other| places[node] - places[other]).product::<f64>();
    }
    sums
}

/// The formula at one time within a step.
struct Weights {
    of_start: f64,
    plain: [f64; NODES],
    fading: [f64; NODES],
}

impl Weights {
    fn new(kappa: f64, step: f64, fraction: f64) -> Self {
        let over_step = |rate| integrals(rate, fraction).map(|integral| integral * step);
        let of_start = libm::exp(-kappa * step * fraction);
        Self { of_start, plain: over_step(0.0), fading: over_step(kappa * step) }
    }
}

pub struct Collocation<'a> {
    pub model: &'a dyn Model,
    pub kappa: f64,
    /// The error allowed in all, and per unit of time.
    pub tolerance: f64,
    pub allowed: f64,
    /// The length that the next step tries first.
    pub step: f64,
    pub poll: Poll<'a>,
}

/// The start of a step and `g` at its nodes, each with its logical state after a recovery.
struct Nodes<'a> {
    start: &'a Vector,
    values: &'a mut [Vector],
    recovered_start: Vec<f64>,
    recovered: Vec<Vec<f64>>,
}

impl Nodes<'_> {
    fn state(&self, model: &dyn Model, weights: &Weights, out: &mut Vector) {
        clear(out, self.start.len());
        add_scaled(out, weights.of_start, self.start);
        let mut logical: Vec<_> =
            self.recovered_start.iter().map(|value| value * (1.0 - weights.of_start)).collect();
        for (node, (value, recovered)) in self.values.iter().zip(&self.recovered).enumerate() {
            add_scaled(out, weights.fading[node], value);
            for (sum, value) in logical.iter_mut().zip(recovered) {
                *sum += (weights.plain[node] - weights.fading[node]) * value;
            }
        }
        model.add_codeword(1.0, &logical, out);
    }
}

impl Collocation<'_> {
    /// An error in `g`, as a multiple of what is allowed. Its recovered part adds up over time. The
    /// rest lasts `1 / kappa`, during which the noise may turn some of it logical.
    fn excess(&self, segment: usize, error: &[Line], floor: f64) -> f64 {
        let squares: f64 = self.model.recover(error).iter().map(|x| x * x).sum();
        let logical = squares.sqrt() * self.model.codeword_norm();
        let rest = norm_squared(error).sqrt() / self.kappa;
        let lasting = (logical + rest * self.model.bound(segment)) / self.allowed.max(floor);
        lasting.max(rest / self.tolerance.max(floor / self.kappa))
    }

    /// Finds `g` for one step, and returns the excess of its error.
    fn fit(&self, from: f64, step: f64, nodes: &mut Nodes, spares: &mut [Vector]) -> Result<f64> {
        let [state, value] = spares else { return Err(Error::Internal) };
        let (model, segment) = (self.model, self.model.envelope().segment(from));
        let floor = 20.0 * f64::EPSILON * model.bound(segment) * norm_squared(nodes.start).sqrt();
        let weights = PLACES.map(|place| Weights::new(self.kappa, step, place));
        // A late time cannot resolve the nodes, and its rounding would look like roughness.
        let elapsed = from - model.envelope().starts[segment];
        let mut before = f64::INFINITY;
        for sweep in 0..=MOST_SWEEPS {
            let mut change: f64 = 0.0;
            for (node, weights) in weights.iter().enumerate() {
                (self.poll)()?;
                if sweep > 0 {
                    nodes.state(model, weights, state);
                }
                clear(value, nodes.start.len());
                let input = if sweep > 0 { &*state } else { nodes.start };
                model.add_at(segment, elapsed + step * PLACES[node], input, value);
                nodes.recovered[node] = model.recover(value);
                std::mem::swap(value, &mut nodes.values[node]);
                if sweep > 0 {
                    add_scaled(value, -1.0, &nodes.values[node]);
                    let excess = self.excess(segment, value, floor);
                    change = if excess.is_nan() { f64::INFINITY } else { change.max(excess) };
                }
            }
            // What is left is about the next sweep's change.
            let left = change * if sweep > 1 { (2.0 * change / before).min(1.0) } else { 1.0 };
            if sweep > 0 && left <= 1.0 {
                return Ok(self.roughness(segment, nodes, value, floor));
            } else if sweep > 2 && change > 0.5 * before {
                break;
            }
            before = change;
        }
        Ok(f64::INFINITY)
    }

    /// The excess of the polynomial's two highest Chebyshev coefficients.
    fn roughness(&self, segment: usize, nodes: &Nodes, spare: &mut Vector, floor: f64) -> f64 {
        let mut excess = |order: usize| {
            clear(spare, nodes.start.len());
            for (node, value) in nodes.values.iter().enumerate() {
                add_scaled(
                    spare,
                    libm::cos(PI * order as f64 * (node as f64 + 0.5) / NODES as f64),
                    value,
                );
            }
            scale(spare, 2.0 / NODES as f64);
            self.excess(segment, spare, floor)
        };
        excess(NODES - 1).max(0.02 * excess(NODES - 2))
    }

    /// Takes one step from `from` towards `to`, within a segment, and returns where it ends. Each of
    /// `times` before that is taken off, and its row is appended. It takes none if the step would
    /// be too short to gain on a Taylor series.
    pub fn advance(
        &mut self,
        (state, spares): (&mut Vector, &mut [Vector]),
        (from, to): (f64, f64),
        times: &mut &[f64],
        rows: &mut Vec<f64>,
    ) -> Result<Option<f64>> {
        let (values, spares) = spares.split_at_mut(NODES);
        let recovered_start = self.model.recover(state);
        let mut nodes =
            Nodes { start: state, values, recovered_start, recovered: vec![Vec::new(); NODES] };
        let end = loop {
            let end = if from + 1.05 * self.step < to { from + self.step } else { to };
            if end == from || self.step * self.kappa < SHORTEST {
                return Ok(None);
            }
            let excess = self.fit(from, end - from, &mut nodes, spares)?;
            let longer = (0.8 * libm::pow(excess, -1.0 / (NODES - 1) as f64)).clamp(0.25, 4.0);
            if end < to || longer < 1.0 {
                self.step = (end - from) * longer;
            }
            if excess <= 1.0 {
                break end;
            }
        };
        let at = |time: f64| Weights::new(self.kappa, end - from, (time - from) / (end - from));
        while let [time, later @ ..] = *times
            && *time < end
        {
            (self.poll)()?;
            nodes.state(self.model, &at(*time), &mut spares[0]);
            self.model.read(&spares[0], rows);
            *times = later;
        }
        nodes.state(self.model, &at(end), &mut spares[0]);
        std::mem::swap(state, &mut spares[0]);
        Ok(Some(end))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weights_integrate_a_parabola_at_any_rate() {
        for rate in [2.0, 55.0, 1e4, 1e12] {
            let weights = integrals(rate, 0.7);
            let found: f64 = weights.iter().zip(*PLACES).map(|(w, s)| w * s * s).sum();
            let exact =
                0.49 / rate - 1.4 / rate.powi(2) - 2.0 * (-0.7 * rate).exp_m1() / rate.powi(3);
            assert!((found / exact - 1.0).abs() < 1e-13);
        }
    }
}
