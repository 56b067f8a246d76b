//! What both samplers of quantum jumps share: the loop over time, and the search for a jump's time.

use super::Recoveries;
use super::random::Random;
use crate::Result;

/// One shot that follows a state vector.
pub trait Shot {
    fn random(&mut self) -> &mut Random;

    /// Evolves under noise up to `to`. The next correction comes at the time `correction`.
    fn evolve(&mut self, to: f64, correction: f64) -> Result<()>;

    /// Makes the correction that is due, and returns the time of the next. It may also make those that
    /// come before the next output.
    fn correct(&mut self, due: f64, output: f64) -> Result<f64>;

    /// Reads the output with this number.
    fn read(&mut self, place: usize) -> Result<()>;
}

/// Takes a shot through its noise, its corrections and its outputs, in their order.
#[inline(always)]
pub fn follow(shot: &mut impl Shot, recoveries: Recoveries, times: &[f64]) -> Result<()> {
    let mut next = recoveries.next(0.0, shot.random());
    for (place, &time) in times.iter().enumerate() {
        while recoveries.is_due(next, time) {
            shot.evolve(next.min(time), next)?;
            next = shot.correct(next, time)?;
        }
        shot.evolve(time, next)?;
        shot.read(place)?;
    }
    Ok(())
}

/// Returns when the squared norm falls to the threshold, by the Illinois method.
///
/// `early` and `late` are times on either side, each with its squared norm. The time returned is `late`, or
/// the last that `norm_at` was asked for. Its norm misses the threshold by at most `allowed`.
pub fn crossing(
    mut norm_at: impl FnMut(f64) -> f64,
    threshold: f64,
    [early, late]: [(f64, f64); 2],
    allowed: f64,
) -> f64 {
    // The logarithm of the norm falls almost linearly, so few rounds are needed.
    let (excess, allowed) =
        (|norm: f64| libm::log(norm.max(1e-300) / threshold), allowed / threshold);
    let [mut early, mut late] = [early, late].map(|(time, norm)| (time, excess(norm)));
    let mut last = late;
    for _ in 0..100 {
        if last.1.abs() <= allowed || early.1 == late.1 {
            break;
        }
        let secant = early.0 + (late.0 - early.0) * early.1 / (early.1 - late.1);
        let (time, was_late) = (secant.clamp(early.0, late.0), last.1 < 0.0);
        last = (time, excess(norm_at(time)));
        let (moved, kept) =
            if last.1 < 0.0 { (&mut late, &mut early) } else { (&mut early, &mut late) };
        *moved = last;
        if was_late == (last.1 < 0.0) {
            kept.1 /= 2.0;
        }
    }
    last.0
}
