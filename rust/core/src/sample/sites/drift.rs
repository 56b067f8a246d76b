//! The evolution between jumps, `psi' = G psi`.
//!
//! A Taylor series serves any noise, but takes a step for each `1 / |G|`, which is short for an
//! oscillator. So where the noise is flat, `exp(G h)` is tabulated for some lengths `h`, each half the
//! one before. One product then crosses the gap between two output times, a jump's time is found by
//! bisection, and only the last short stretch is left to the series.

use super::tiles::{self, Tiles};
use crate::envelope::Envelope;
use crate::kernel::taylor::{Flow, Series};
use crate::kernel::vector::{Line, flat_mut};
use crate::sites::{Lindbladian, Noise, Operator};
use crate::{C64, Poll, Result};

/// The bytes that all tables may take, and the products of lines that it may take to make them.
const MEMORY: f64 = 2e8;
const WORK: f64 = 4e9;
/// The product of `|G|` and the length from which the tables are made by squaring.
const SHORTEST: f64 = 2.0;
/// A smaller entry of a table changes no amplitude that matters, and its products could underflow.
const NEGLIGIBLE: f64 = 1e-24;

pub struct Propagator {
    pub length: f64,
    pub matrix: Tiles,
}

pub struct Drift<'a> {
    pub envelope: &'a Envelope,
    parts: Vec<Tiles>,
    norms: Vec<f64>,
    /// Each jump operator, with the number of its part.
    pub jumps: Vec<(usize, Tiles)>,
    /// For each segment of the envelope, the longest first.
    pub propagators: Vec<Vec<Propagator>>,
}

/// The drift with each part multiplied by the present value of its random field.
pub struct Scaled<'a> {
    pub drift: &'a Drift<'a>,
    pub envelope: &'a Envelope,
    pub scales: &'a [f64],
}

impl Flow for Scaled<'_> {
    fn envelope(&self) -> &Envelope {
        self.envelope
    }

    fn bound(&self, segment: usize) -> f64 {
        self.envelope.scaled_bound(segment, &self.drift.norms, self.scales)
    }

    fn add_part(&self, part: usize, scale: f64, input: &[Line], out: &mut [Line]) {
        self.drift.parts[part].add(scale * self.scales[part], input, out);
    }
}

impl<'a> Drift<'a> {
    /// `usual_length` is that of the stretches that shots cross. Without one, nothing is tabulated.
    pub fn new(
        levels: usize,
        noise: &'a Noise,
        usual_length: Option<f64>,
        poll: Poll,
    ) -> Result<Self> {
        let parts: Vec<_> = noise.parts.iter().map(|part| Lindbladian::new(levels, part)).collect();
        let jumps = parts.iter().enumerate().flat_map(|(number, part)| {
            part.jumps.iter().map(move |jump| (number, Tiles::new(jump)))
        });
        let mut drift = Self {
            envelope: &noise.envelope,
            parts: parts.iter().map(|part| Tiles::new(&part.drift)).collect(),
            norms: parts.iter().map(|part| part.drift.bound()).collect(),
            jumps: jumps.collect(),
            propagators: Vec::new(),
        };
        let pattern = parts
            .iter()
            .flat_map(|part| part.drift.entries())
            .map(|(row, column, _)| (row, column, C64::ONE));
        let blocks = Operator::new(levels, pattern).blocks();
        // The lines of one table.
        let lines =
            blocks.iter().map(|block| (block.len() * (block.len() + 15)) as f64 / 4.0).sum();
        for segment in 0..noise.envelope.starts.len() {
            let length = usual_length.unwrap_or(0.0).min(noise.envelope.length(segment));
            let tables = drift.tabulate(segment, length, levels, lines, poll)?;
            drift.propagators.push(tables);
        }
        Ok(drift)
    }

    pub fn parts(&self) -> usize {
        self.parts.len()
    }

    fn tabulate(
        &self,
        segment: usize,
        longest: f64,
        levels: usize,
        lines: f64,
        poll: Poll,
    ) -> Result<Vec<Propagator>> {
        let (bound, factors) =
            (self.envelope.bound(segment, &self.norms), &self.envelope.factors[segment]);
        let halvings =
            (0..200).find(|&count| libm::ldexp(bound * longest, -count) <= SHORTEST).unwrap_or(200);
        let of_term = factors.iter().map(|factor| self.parts[factor.part].cost()).sum::<f64>()
            + levels as f64
            + 100.0;
        // A series takes a few terms, and about three more for each unit of the norm times the time.
        let pays = |length: f64| lines < of_term * (4.0 + 3.0 * bound * length);
        let share = f64::from(halvings + 1) * lines * self.envelope.starts.len() as f64;
        let is_affordable =
            64.0 * share <= MEMORY && (share + 20.0 * of_term) * levels as f64 <= WORK;
        if longest == 0.0 || self.envelope.degree(segment) > 0 || !pays(longest) || !is_affordable {
            return Ok(Vec::new());
        }
        let (shortest, mut columns) = (libm::ldexp(longest, -halvings), Vec::new());
        let (envelope, scales) = (self.envelope.only(segment), vec![1.0; self.parts.len()]);
        let mut flow = Scaled { drift: self, envelope: &envelope, scales: &scales };
        for level in 0..levels {
            poll()?;
            let mut series = Series::new(tiles::zeros(levels), 1e-16);
            flat_mut(series.state_mut())[level] = 1.0;
            let mut time = 0.0;
            while time < shortest {
                let next = series.expand(&mut flow, time, shortest)?;
                series.advance(next - time);
                time = next;
            }
            columns.push(std::mem::take(series.state_mut()));
        }
        let (mut tables, mut spare) = (Vec::new(), tiles::zeros(levels));
        for doublings in 0..=halvings {
            let entries = columns.iter().enumerate().flat_map(|(column, state)| {
                tiles::amplitudes(state).enumerate().map(move |(row, value)| (row, column, value))
            });
            let matrix = Tiles::new(&Operator::new(
                levels,
                entries.filter(|entry| entry.2.l1_norm() > NEGLIGIBLE),
            ));
            for column in columns.iter_mut().filter(|_| doublings < halvings) {
                poll()?;
                matrix.apply(column, &mut spare);
                std::mem::swap(column, &mut spare);
            }
            tables.push(Propagator { length: libm::ldexp(shortest, doublings), matrix });
        }
        tables.retain(|table| pays(table.length));
        tables.reverse();
        Ok(tables)
    }
}
