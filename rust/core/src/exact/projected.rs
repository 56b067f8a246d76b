//! Any constant generator, in the Krylov space that it grows from the state.
//!
//! Some tens of vectors hold a long stretch, where a Taylor series would take many steps. If that is
//! not enough, the evolution goes as far as the space allows, and another is grown from there.
//!
//! Fast correction has few distinct rates, so it takes few more vectors however fast it is. But its
//! rounding would swamp a slow decay. It does nothing to a codeword, so where that matters the
//! codewords come first in the basis, and rounding then touches only the small rest.

use nalgebra::DMatrix;

use super::arnoldi::{Basis, LOOSE_SIZE};
use super::generator::Generator;
use super::reduced::{Reduced, Run, Schedule, Stretch};
use super::{Model, Solution};
use crate::kernel::vector::{LANES, Vector, add_scaled, norm_squared};
use crate::{Error, Result};

/// The most vectors, where that many fit: usually, and when the correction is far the faster.
const USUAL_VECTORS: usize = 48;
const STIFF_VECTORS: usize = 1000;
/// As many as the Taylor series takes, for which there is always room.
const FEWEST_VECTORS: usize = 22;
/// More codewords than this would crowd out the rest.
const MOST_CODEWORDS: usize = 64;
/// A product of the generator's norm and the time.
const LONG: f64 = 200.0;
/// The generator is whole, so the reduced model has nothing to add.
const AS_IT_IS: Schedule = Schedule::Continuous { kappa: 0.0 };

pub struct Projected<'a, 'b> {
    pub generator: &'b mut Generator<'a>,
    pub state: &'b mut Vector,
    /// Told each time that the evolution gets to.
    pub reached: &'a dyn Fn(f64),
}

struct Space {
    basis: Basis,
    codewords: usize,
    start: Vec<f64>,
    readings: Vec<f64>,
}

impl Space {
    fn reduce(&self, width: usize) -> Reduced {
        let (matrix, size) = (self.basis.matrix(), self.basis.expanded());
        let (inside, leak) = (matrix.rows(0, size), matrix.rows_range(size..));
        let readout = DMatrix::from_column_slice(width, size, &self.readings);
        Reduced::new(Vec::new(), inside.into_owned(), readout, leak.into_owned())
    }
}

impl Projected<'_, '_> {
    pub fn run(&mut self, stretch: Stretch, solution: &mut Solution) -> Result<()> {
        let Stretch { mut from, mut times, .. } = stretch;
        let (model, end) = (self.generator.model, stretch.from + stretch.duration());
        let segment = model.envelope.segment(from);
        let rounding =
            f64::EPSILON * self.generator.protocol.continuous_rate() * stretch.duration();
        let apart =
            rounding > 0.01 * stretch.tolerance && model.readout.recovery.sectors <= MOST_CODEWORDS;
        solution.error += if apart { 0.0 } else { rounding };
        // Per unit of time.
        let allowed = 0.1 * stretch.tolerance / stretch.duration();
        let mut length = f64::INFINITY;
        while !times.is_empty() {
            let (space, run, to) = self.cross(segment, apart, (from, length), times, allowed)?;
            length = to - from;
            let due = times.partition_point(|&time| time <= to);
            solution.values.extend(&run.values[..due * model.readout.width()]);
            *self.state = model.zeros();
            for (&coordinate, vector) in run.last.iter().zip(space.basis.expanded_vectors()) {
                add_scaled(self.state, coordinate, vector);
            }
            (from, times) = (to, &times[due..]);
            (self.reached)(to.min(end));
        }
        Ok(())
    }

    fn is_stiff(&self, segment: usize, duration: f64) -> bool {
        let rate = self.generator.protocol.continuous_rate();
        rate > 4.0 * self.generator.model.bound(segment) && rate * duration > 50.0
    }

    fn most_vectors(&self, segment: usize, duration: f64) -> usize {
        let (model, rate) = (self.generator.model, self.generator.protocol.continuous_rate());
        let is_stiff = self.is_stiff(segment, duration);
        let room = (model.memory / (8 * model.space.size()) as f64) as usize;
        // More vectors go further, but each costs more to orthogonalise.
        let wanted = (6.0 * (rate * duration).sqrt()) as usize;
        let most =
            if is_stiff { wanted.clamp(USUAL_VECTORS, STIFF_VECTORS) } else { USUAL_VECTORS };
        most.min(room).min(model.space.size()).max(FEWEST_VECTORS)
    }

    fn begin(&mut self, apart: bool) -> Result<Space> {
        let (Model { space, readout, .. }, poll) = (self.generator.model, self.generator.poll);
        let mut basis = Basis::default();
        let scale = (space.code.syndromes() as f64).sqrt().recip();
        let codewords = if apart { readout.recovery.sectors } else { 0 };
        basis.vectors.extend((0..codewords).map(|i| readout.recovery.codeword(space, i, scale)));
        let negligible = 4.0 * f64::EPSILON * norm_squared(self.state).sqrt();
        let start = basis.insert(std::mem::take(self.state), negligible, poll)?;
        Ok(Space { basis, codewords, start, readings: Vec::new() })
    }

    /// Grows a space, and evolves in it towards the last of `times`. Also returns how far that got.
    /// The space before this one lasted for `last_length`.
    fn cross(
        &mut self,
        segment: usize,
        apart: bool,
        (from, last_length): (f64, f64),
        times: &[f64],
        allowed: f64,
    ) -> Result<(Space, Run, f64)> {
        let (model, poll) = (self.generator.model, self.generator.poll);
        let (end, width) = (times[times.len() - 1], model.readout.width());
        let mut space = self.begin(apart)?;
        // A long run may fit in a small space that closes, which only a strict basis would see.
        let speed = model.bound(segment) + self.generator.protocol.continuous_rate();
        let is_loose = model.space.size() >= LOOSE_SIZE && !apart && speed * (end - from) < LONG;
        space.basis.is_loose = is_loose && !self.is_stiff(segment, end - from);
        let most = self.most_vectors(segment, end - from).max(space.start.len() + LANES);
        let attempt = |reduced: &Reduced, start: &[f64], to: f64| -> Result<Run> {
            let stops = [&times[..times.partition_point(|&time| time <= to)], &[to]].concat();
            let stops = if to == end { times } else { &stops };
            let stretch = Stretch { from, times: stops, tolerance: allowed * (to - from) };
            let run = reduced.run(AS_IT_IS, &[start.to_vec()], stretch, poll)?.swap_remove(0);
            Ok(if !is_loose || run.is_tame(start) { run } else { Run { error: f64::NAN, ..run } })
        };
        // Far from the end, the space will fill again, and trials on the way would be wasted.
        let is_far = end - from > 3.0 * last_length;
        let mut wanted =
            if is_far { most } else { (2 * LANES).max(2 * space.start.len()).min(most) };
        let reduced = loop {
            while space.basis.expanded() < wanted && !space.basis.is_closed() {
                let vector = space.basis.next();
                model.readout.read(vector, &mut space.readings);
                let is_codeword = space.basis.expanded() < space.codewords;
                let (image, bound) = self.generator.apply(segment, vector, is_codeword)?;
                space.basis.expand(image, bound, poll)?;
            }
            let reduced = space.reduce(width);
            if is_far && !space.basis.is_closed() {
                break reduced;
            }
            let run = attempt(&reduced, &space.start, end)?;
            if run.is_within(allowed * (end - from)) {
                return Ok((space, run, end));
            } else if wanted == most || space.basis.is_closed() {
                break reduced;
            }
            // On a large state, a trial of the model costs less than a vector.
            let more = if model.space.size() > 8192 { LANES / 2 } else { LANES };
            wanted = (wanted + more.max(wanted / 4 / LANES * LANES)).min(most);
        };
        let mut length = (0.6 * (end - from)).min(1.15 * last_length);
        loop {
            if from + length == from {
                return Err(Error::too_fast(from));
            }
            let run = attempt(&reduced, &space.start, from + length)?;
            if run.is_within(allowed * length) {
                return Ok((space, run, from + length));
            }
            length *= if run.error < 1e6 * allowed * length { 0.7 } else { 0.3 };
        }
    }
}
