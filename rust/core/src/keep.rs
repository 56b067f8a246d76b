//! What is kept at each output time, after the curves and the observables.

use serde::Deserialize;

/// Each engine writes these in the form that it holds them in, and in this order.
#[derive(Clone, Copy, Default, Deserialize)]
pub struct Keep {
    /// The state of the logical qubits after a recovery.
    pub logical_states: bool,
    pub syndromes: bool,
    /// The state of all the qubits.
    pub states: bool,
}

impl Keep {
    pub fn any(self) -> bool {
        self.logical_states || self.syndromes || self.states
    }
}
