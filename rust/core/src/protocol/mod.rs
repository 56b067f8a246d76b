//! What the exact and sampling engines share about protocols.

pub mod ancillas;
pub mod kraus;
pub mod oreshkov;
pub mod rules;

/// How many multiples of `dt` lie in `(0, time]`. One that rounding puts just past `time` counts.
pub fn steps_by(time: f64, dt: f64) -> u64 {
    let steps = time / dt;
    (steps + (1e-12 * steps).min(1e-3)) as u64
}

#[cfg(test)]
mod tests {
    use super::steps_by;

    #[test]
    fn a_step_on_an_output_time_counts() {
        assert_eq!(steps_by(0.3, 0.1), 3);
        assert_eq!(steps_by(0.2999, 0.1), 2);
        assert_eq!(steps_by(0.0, 0.1), 0);
    }
}
