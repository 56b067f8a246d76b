//! Local rules on a quantum state, where each is a Pauli times a weight looked up by syndrome.

use serde::Deserialize;

use crate::Packed;
use crate::pauli::Term;

/// The jump operator `correction * amplitudes[syndrome]`.
#[derive(Deserialize)]
pub struct Rule {
    pub correction: Term,
    pub amplitudes: Packed<f64>,
}

#[derive(Default, Deserialize)]
#[serde(from = "Vec<Rule>")]
pub struct Rules {
    pub rules: Vec<Rule>,
    /// Per syndrome, the total rate of all the rules. Empty if there are none.
    pub totals: Vec<f64>,
    pub highest: f64,
}

impl From<Vec<Rule>> for Rules {
    fn from(rules: Vec<Rule>) -> Self {
        let mut totals = vec![0.0; rules.first().map_or(0, |rule| rule.amplitudes.len())];
        for rule in &rules {
            for (total, amplitude) in totals.iter_mut().zip(rule.amplitudes.iter()) {
                *total += amplitude * amplitude;
            }
        }
        Self { highest: totals.iter().copied().fold(0.0, f64::max), rules, totals }
    }
}
