//! What the noise and each protocol do to a whole Pauli vector.

use super::matrix::Matrix;
use super::reduced::Schedule;
use super::{Model, Protocol, local};
use crate::envelope::Envelope;
use crate::kernel::taylor::{Flow, Series};
use crate::kernel::vector::{Line, Vector, add_scaled, scale};
use crate::protocol::kraus;
use crate::protocol::oreshkov::{self, Mean, Outcome};
use crate::{Poll, Result};

/// One order's series coefficients of Oreshkov's `a - b`, of `p = a / (a - b)` and of `p^2`.
struct Optimum {
    gap: f64,
    p: f64,
    p_squared: f64,
}

pub struct Generator<'a> {
    pub model: &'a Model<'a>,
    pub protocol: &'a Protocol,
    matrix: Option<Matrix<'a>>,
    pub time: f64,
    optimum: Vec<Optimum>,
    pub poll: Poll<'a>,
}

impl Flow for Generator<'_> {
    fn envelope(&self) -> &Envelope {
        self.model.envelope
    }

    fn bound(&self, segment: usize) -> f64 {
        let gain = self.optimum.first().map_or(1.0, |now| 4.0 * now.p_squared);
        self.model.bound(segment) + 2.0 * gain * self.protocol.continuous_rate()
    }

    fn add_part(&self, part: usize, scale: f64, input: &[Line], out: &mut [Line]) {
        self.model.parts[part].add(scale, 0, input, out);
    }

    fn add_rest(&mut self, terms: &[Vector], scale: f64, out: &mut [Line]) -> Result<()> {
        (self.poll)()?;
        let last = &terms[terms.len() - 1];
        if let Protocol::Local(rules) = self.protocol {
            local::add(&self.model.space, rules, scale, last, out);
            return Ok(());
        }
        let scale = scale * self.protocol.continuous_rate();
        match self.protocol {
            _ if scale == 0.0 => {}
            Protocol::Oreshkov { optimal: true, .. } => self.add_optimal(terms, scale, out)?,
            Protocol::Oreshkov { .. } => self.add_oreshkov([scale, 0.0, 0.0], last, out),
            _ => {
                let recovery = &self.model.readout.recovery;
                add_scaled(out, -scale, last);
                recovery.add_codeword(scale, &recovery.logical_state(last), out);
            }
        }
        Ok(())
    }
}

impl<'a> Generator<'a> {
    pub fn new(model: &'a Model<'a>, protocol: &'a Protocol, poll: Poll<'a>) -> Self {
        Self { model, protocol, matrix: None, time: 0.0, optimum: Vec::new(), poll }
    }

    /// Its image of a vector within a flat segment, and the scale of that image's rounding.
    pub fn apply(
        &mut self,
        segment: usize,
        vector: &Vector,
        is_codeword: bool,
    ) -> Result<(Vector, f64)> {
        let mut image = self.model.apply_flat(segment, vector);
        let rate = self.rate_on(is_codeword);
        if rate > 0.0 {
            self.add_rest(std::slice::from_ref(vector), 1.0, &mut image)?;
        }
        Ok((image, self.model.bound(segment) + rate))
    }

    /// A bound on how fast the protocol acts on a codeword, or on any other vector.
    pub fn rate_on(&self, is_codeword: bool) -> f64 {
        if is_codeword {
            self.protocol.rate_on_codewords()
        } else {
            self.protocol.continuous_rate()
        }
    }

    fn matrix(&mut self, vector: &[Line]) -> &mut Matrix<'a> {
        let matrix = self.matrix.get_or_insert_with(|| Matrix::new(&self.model.space));
        matrix.load(vector);
        matrix
    }

    fn add_oreshkov(&mut self, weights: [f64; 3], input: &[Line], out: &mut [Line]) {
        let map = Mean::generator(weights, self.model.space.code.syndromes());
        let matrix = self.matrix(input);
        matrix.apply_mean(&map);
        matrix.add_to(out);
    }

    fn balance(&self, vector: &[Line]) -> (f64, f64) {
        let (fidelity, overlap) = self.model.readout.fidelity_and_overlap(vector);
        oreshkov::balance(fidelity, overlap, self.model.space.code.syndromes())
    }

    /// The optimal generator depends on the state through `p`, so their series are multiplied.
    fn add_optimal(&mut self, terms: &[Vector], scale: f64, out: &mut [Line]) -> Result<()> {
        let order = terms.len() - 1;
        let (a, b) = self.balance(&terms[order]);
        if order == 0 {
            oreshkov::optimal_ratio((a, b), self.time)?;
        }
        let series = &mut self.optimum;
        series.truncate(order);
        series.push(Optimum { gap: a - b, p: 0.0, p_squared: 0.0 });
        let known: f64 = (0..order).map(|i| series[i].p * series[order - i].gap).sum();
        series[order].p = (a - known) / series[0].gap;
        series[order].p_squared = (0..=order).map(|i| series[i].p * series[order - i].p).sum();

        let mut times_p = self.model.space.zeros();
        let mut times_p_squared = self.model.space.zeros();
        for (coefficients, term) in series.iter().zip(terms.iter().rev()) {
            add_scaled(&mut times_p, coefficients.p, term);
            add_scaled(&mut times_p_squared, coefficients.p_squared, term);
        }
        // With q = 1 - p, the weights (p^2, q^2, pq) are linear in 1, p and p^2.
        self.add_oreshkov([0.0, scale, 0.0], &terms[order], out);
        self.add_oreshkov([0.0, -2.0 * scale, scale], &times_p, out);
        self.add_oreshkov([scale, scale, -scale], &times_p_squared, out);
        Ok(())
    }

    /// Applies the protocol's map at a multiple of its step.
    pub fn kick(&mut self, state: &mut Vector, ratios: &mut Vec<f64>) -> Result<()> {
        let (code, poll) = (self.model.space.code, self.poll);
        let matrix = match self.protocol {
            Protocol::Recovery(Schedule::Continuous { .. }) | Protocol::Local(_) => return Ok(()),
            Protocol::Recovery(Schedule::Stepped { strength, .. }) => {
                let recovery = &self.model.readout.recovery;
                let logical = recovery.logical_state(state);
                scale(state, 1.0 - strength);
                recovery.add_codeword(*strength, &logical, state);
                return Ok(());
            }
            Protocol::Oreshkov { kappa, optimal, dt } => {
                let mut ratio = 1.0;
                if *optimal {
                    ratio = oreshkov::optimal_ratio(self.balance(state), self.time)?;
                    ratios.push(ratio);
                }
                let angle = oreshkov::angle((kappa * dt.unwrap_or(0.0)).sqrt(), code.syndromes());
                let kraus = Outcome::correction(ratio * angle)
                    .after(Outcome::measurement(angle, code.syndromes()));
                let matrix = self.matrix(state);
                matrix.apply_mean(&Mean::step(kraus, code.syndromes()));
                matrix
            }
            Protocol::LowRank { channel, .. } => {
                let matrix = self.matrix(state);
                matrix.change_dense(|rho| channel.apply(rho, code.syndromes(), poll))?;
                matrix
            }
            Protocol::Kraus { operators, .. } => {
                let matrix = self.matrix(state);
                matrix
                    .change_dense(|rho| kraus::apply_channel(operators, rho, 1 << code.n, poll))?;
                matrix
            }
        };
        state.fill(Line::ZERO);
        matrix.add_to(state);
        Ok(())
    }
}

/// What noise and correction each add to a vector: per unit of time, or over one whole step.
pub struct Changes {
    pub noise: Vector,
    pub correction: Vector,
}

/// The noise must be constant. Its change is summed apart from the vector, to keep its precision.
pub fn changes(model: &Model, protocol: &Protocol, vector: &Vector, poll: Poll) -> Result<Changes> {
    let mut generator = Generator::new(model, protocol, poll);
    let Some(dt) = protocol.step() else {
        let mut correction = model.space.zeros();
        generator.add_rest(std::slice::from_ref(vector), 1.0, &mut correction)?;
        return Ok(Changes { noise: model.apply_flat(0, vector), correction });
    };
    let mut series = Series::new(vector.clone(), 1e-16 * (model.bound(0) * dt).min(1.0));
    let mut noise = model.space.zeros();
    let mut time = 0.0;
    while time < dt {
        let next = series.expand(&mut generator, time, dt)?;
        for (term, power) in series.terms().iter().zip(series.powers(next - time)).skip(1) {
            add_scaled(&mut noise, power, term);
        }
        series.advance(next - time);
        time = next;
    }
    let mut correction = series.state().clone();
    generator.kick(&mut correction, &mut Vec::new())?;
    add_scaled(&mut correction, -1.0, series.state());
    Ok(Changes { noise, correction })
}
