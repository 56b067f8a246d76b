//! The order parameter of splitting: how far an error has gone towards a failure.
//!
//! An error is a set of *flips*, each an X or a Z on one qubit. A flip's *degree* is the number of checks
//! that it anticommutes with. Scattered flips violate all of those, and are soon undone. Flips that lie
//! together cancel on the checks between them, and those are the ones that last. So
//!
//! ```text
//! order parameter = total degree of the flips - violated checks
//! ```
//!
//! On a square lattice, two flips apart violate 8 checks, and it is 0. Side by side they violate 6, and
//! it is 2.

use serde::Deserialize;

#[derive(Deserialize)]
pub struct Layout {
    checks: usize,
    checks_of_flip: Vec<Vec<u32>>,
    /// For each of the dynamics' Paulis, its flips, and bits that are linear in its logical part.
    paulis: Vec<(Vec<u32>, u64)>,
    /// The flips of some stabilizers, and the stabilizers that each flip is in.
    stabilizers: Vec<Vec<u32>>,
    stabilizers_of_flip: Vec<Vec<u32>>,
}

#[derive(Clone)]
pub struct Cluster<'a> {
    layout: &'a Layout,
    pub flips: Vec<bool>,
    is_violated: Vec<bool>,
    /// How many of each stabilizer's flips it has.
    overlaps: Vec<u16>,
    pub degree: u32,
    pub violated: u32,
    pub logical: u64,
}

impl<'a> Cluster<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self {
            layout,
            flips: vec![false; layout.checks_of_flip.len()],
            is_violated: vec![false; layout.checks],
            overlaps: vec![0; layout.stabilizers.len()],
            degree: 0,
            violated: 0,
            logical: 0,
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.flips.copy_from_slice(&other.flips);
        self.is_violated.copy_from_slice(&other.is_violated);
        self.overlaps.copy_from_slice(&other.overlaps);
        (self.degree, self.violated, self.logical) = (other.degree, other.violated, other.logical);
    }

    pub fn order(&self) -> u32 {
        self.degree - self.violated
    }

    #[inline(always)]
    pub fn apply(&mut self, pauli: usize) {
        let (flips, logical) = &self.layout.paulis[pauli];
        self.logical ^= logical;
        for &flip in flips {
            self.toggle(flip);
        }
        if !self.overlaps.is_empty() {
            self.shorten(flips);
        }
    }

    #[inline(always)]
    fn toggle(&mut self, flip: u32) {
        let checks = &self.layout.checks_of_flip[flip as usize];
        self.flips[flip as usize] ^= true;
        let change = 2 * i32::from(self.flips[flip as usize]) - 1;
        self.degree = self.degree.wrapping_add_signed(change * checks.len() as i32);
        for &check in checks {
            let is_violated = &mut self.is_violated[check as usize];
            *is_violated ^= true;
            self.violated = self.violated.wrapping_add_signed(2 * i32::from(*is_violated) - 1);
        }
        for &stabilizer in self.layout.stabilizers_of_flip.get(flip as usize).into_iter().flatten()
        {
            let overlap = &mut self.overlaps[stabilizer as usize];
            *overlap = overlap.wrapping_add_signed(change as i16);
        }
    }

    /// Multiplies by each stabilizer near these flips that leaves fewer, and goes on from those.
    fn shorten(&mut self, changed: &[u32]) {
        let layout = self.layout;
        for &flip in changed {
            for &stabilizer in &layout.stabilizers_of_flip[flip as usize] {
                let flips = &layout.stabilizers[stabilizer as usize];
                if 2 * usize::from(self.overlaps[stabilizer as usize]) > flips.len() {
                    for &flip in flips {
                        self.toggle(flip);
                    }
                    self.shorten(flips);
                }
            }
        }
    }
}
