//! A noise model: a sum of Lindblad generators, each scaled by a piecewise polynomial in time.

use serde::Deserialize;

use crate::C64;
use crate::envelope::Envelope;
use crate::pauli::{Term, simplify};

#[derive(Deserialize)]
pub struct Noise {
    pub parts: Vec<Part>,
    pub envelope: Envelope,
}

#[derive(Default, Deserialize)]
pub struct Part {
    pub hamiltonian: Vec<Term>,
    pub jumps: Vec<Vec<Term>>,
    pub tiers: Option<Tiers>,
}

/// What a part does to the tiers of a Pauli vector, as a real matrix written in flips and signs.
#[derive(Deserialize)]
pub enum Tiers {
    /// Its generator is multiplied by this: the value of a random field.
    Coupled(Vec<Term>),
    /// It is this and nothing else: the fields' loss of memory.
    Relaxing(Vec<Term>),
}

impl Part {
    /// The generator of the evolution between jumps, `-iH - sum(L'L) / 2`.
    pub fn drift(&self) -> Vec<Term> {
        let coherent = self.hamiltonian.iter().map(|term| term.scaled(-C64::I));
        let decay = self.jumps.iter().flat_map(|jump| {
            let products = jump.iter().flat_map(|a| jump.iter().map(|b| a.adjoint().times(*b)));
            simplify(products).into_iter().map(|term| term.scaled((-0.5).into()))
        });
        simplify(coherent.chain(decay))
    }
}
