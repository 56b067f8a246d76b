//! What a model offers if its noise may be stiff, as that of an oscillator is.
//!
//! Two-photon loss empties level `n` at the rate `n^2`, while the logical state decays a million times
//! more slowly. Methods that only apply the generator then take a step for each of its fastest times.
//! Those that solve linear systems with it do not.

use std::rc::Rc;

use twofloat::TwoFloat;

use super::generator::Generator;
use super::gmres::{self, Step};
use super::model::Extent;
use crate::kernel::vector::{Line, Vector, add_scaled, norm_squared, scale};
use crate::{Poll, Result};

/// The most vectors of GMRES, and how often it starts again.
const VECTORS: usize = 150;
const RESTARTS: usize = 4;

pub trait Stiff {
    /// About the multiplications that it takes to make a resolvent, and then to solve one system.
    fn costs(&self) -> (f64, f64);

    /// That of the noise within a flat segment.
    fn spectrum(&self, segment: usize) -> Extent;

    /// For the noise of a flat segment.
    fn resolvent(&self, segment: usize, shift: f64, poll: Poll) -> Result<Rc<dyn Resolvent>>;

    /// `out += scale * part * state`, in double-double arithmetic.
    fn add_precisely(
        &self,
        part: usize,
        scale: f64,
        state: &[TwoFloat],
        out: &mut [TwoFloat],
        poll: Poll,
    ) -> Result<()>;
}

/// The inverse of `shift - noise`, or a preconditioner for that.
pub trait Resolvent {
    fn is_exact(&self) -> bool;

    fn apply(&self, vector: &[Line]) -> Vector;
}

/// Solves the system that `step` applies, by GMRES with restarts. None if that does not converge.
pub fn restarted(
    right: &Vector,
    tolerance: f64,
    room: usize,
    mut precondition: impl FnMut(&Vector) -> Vector,
    mut apply: impl FnMut(&Vector) -> Result<Vector>,
    poll: Poll,
) -> Result<Option<Vector>> {
    let allowed = tolerance * norm_squared(right).sqrt();
    let (mut solution, mut residual) = (vec![Line::ZERO; right.len()], right.clone());
    for _ in 0..RESTARTS {
        let size = norm_squared(&residual).sqrt();
        let step = |vector: &Vector| {
            let direction = precondition(vector);
            Ok(Step { image: apply(&direction)?, direction: Some(direction) })
        };
        let (change, left) =
            gmres::solve(residual, allowed / size, (room / 2).clamp(10, VECTORS), step, poll)?;
        add_scaled(&mut solution, 1.0, &change);
        if left * size <= allowed {
            return Ok(Some(solution));
        } else if left > 0.1 {
            break;
        }
        residual = right.clone();
        add_scaled(&mut residual, -1.0, &apply(&solution)?);
    }
    Ok(None)
}

/// The inverse of `shift - L`, where `L` is the whole generator within a flat segment.
pub struct Shifted {
    pub segment: usize,
    pub shift: f64,
    pub resolvent: Rc<dyn Resolvent>,
}

impl Shifted {
    /// Of a correction `kappa (M - 1)`, the preconditioner knows only the second term.
    pub fn new(
        generator: &Generator,
        stiff: &dyn Stiff,
        segment: usize,
        shift: f64,
    ) -> Result<Self> {
        let resolvent = stiff.resolvent(segment, shift + generator.timing.rate, generator.poll)?;
        Ok(Self { segment, shift, resolvent })
    }

    pub fn solve(
        &self,
        generator: &mut Generator,
        right: &Vector,
        tolerance: f64,
        room: usize,
    ) -> Result<Option<Vector>> {
        if self.resolvent.is_exact() && generator.timing.rate == 0.0 {
            return Ok(Some(self.resolvent.apply(right)));
        }
        let poll = generator.poll;
        let apply = |vector: &Vector| {
            let (mut image, _) = generator.apply(self.segment, vector, false)?;
            scale(&mut image, -1.0);
            add_scaled(&mut image, self.shift, vector);
            Ok(image)
        };
        restarted(right, tolerance, room, |vector| self.resolvent.apply(vector), apply, poll)
    }
}
