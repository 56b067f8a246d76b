//! Where a state vector's amplitudes are kept.
//!
//! Between jumps the noise moves a state only within a subspace of syndromes, and a jump moves it
//! to another coset of that subspace. A state is therefore a few sectors, one per occupied coset.
//! Within a sector an index is `imaginary << (k + rank) | logical << rank | coordinates`.
//!
//! Take the bit-flip code under a Hamiltonian `X2`, whose syndrome is `01`. The state starts in the
//! sector `{00, 01}`. A jump `X1`, with syndrome `10`, takes it to `{10, 11}`: the same amplitudes with
//! the offset `10`. An operator's signs see the offset as the context of its [`XorSum`].

use std::collections::BTreeMap;

use crate::C64;
use crate::code::Code;
use crate::kernel::vector::{LANES, Line, flat, flat_mut};
use crate::kernel::xor_sum::{CONTEXT_SHIFT, Flip, MIN_LINES, XorSum};
use crate::pauli::{Span, Term};

pub struct Layout<'a> {
    pub code: &'a Code,
    pub span: Span,
    /// The syndromes of the sector at offset zero.
    pub members: Vec<u64>,
    /// Lines per sector.
    pub lines: usize,
}

/// The part of an operator that moves every sector by one offset.
pub struct Move {
    pub shift: u64,
    pub action: XorSum,
}

impl<'a> Layout<'a> {
    pub fn new(code: &'a Code, span: Span) -> Self {
        let lines = ((2 << (code.k + span.rank())) / LANES).max(MIN_LINES);
        Self { code, members: span.members(), span, lines }
    }

    /// Amplitudes per sector.
    pub fn size(&self) -> usize {
        self.members.len() << self.code.k
    }

    /// An operator as its moves. There is at least one.
    pub fn compile(&self, terms: &[Term]) -> Vec<Move> {
        let (m, rank, imaginary) = (self.code.m(), self.span.rank(), self.size() as u64);
        let mut moves: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for &Term { x, z, weight } in terms {
            let (coordinates, shift) = self.span.split(x % (1 << m));
            let mask = x >> m << rank | coordinates;
            let signs = (z % (1 << m)) << CONTEXT_SHIFT | z >> m << rank | self.span.pull_back(z);
            let parts =
                [(mask, signs, weight.re), (mask | imaginary, signs | imaginary, weight.im)];
            let flips =
                parts.map(|(mask, signs, weight)| Flip { mask, signs, weight, twisted: false });
            moves
                .entry(shift)
                .or_default()
                .extend(flips.into_iter().filter(|flip| flip.weight != 0.0));
        }
        if moves.is_empty() {
            moves.insert(0, Vec::new());
        }
        moves
            .into_iter()
            .map(|(shift, flips)| Move { shift, action: XorSum::new(&flips, Vec::new) })
            .collect()
    }

    /// The phase and index of the corrected-basis state `|a>` of one syndrome of a sector.
    #[inline(always)]
    pub fn locate(&self, offset: u64, coordinates: usize, a: usize) -> (C64, usize) {
        let (phase, encoded) =
            self.code.table[(offset ^ self.members[coordinates]) as usize].encoded(a);
        (phase, encoded * self.members.len() + coordinates)
    }

    /// A corrected-basis amplitude.
    #[inline(always)]
    pub fn get(&self, sector: &[Line], offset: u64, coordinates: usize, a: usize) -> C64 {
        let (phase, index) = self.locate(offset, coordinates, a);
        phase.conj() * self.get_encoded(sector, index)
    }

    #[inline(always)]
    pub fn get_encoded(&self, sector: &[Line], index: usize) -> C64 {
        C64::new(flat(sector)[index], flat(sector)[self.size() + index])
    }

    #[inline(always)]
    pub fn set(&self, sector: &mut [Line], offset: u64, coordinates: usize, a: usize, value: C64) {
        let (phase, index) = self.locate(offset, coordinates, a);
        self.set_encoded(sector, index, phase * value);
    }

    #[inline(always)]
    pub fn set_encoded(&self, sector: &mut [Line], index: usize, value: C64) {
        (flat_mut(sector)[index], flat_mut(sector)[self.size() + index]) = (value.re, value.im);
    }

    /// The syndrome of each real and imaginary part of a sector, in order.
    pub fn syndromes(&self, offset: u64) -> impl Iterator<Item = usize> {
        self.members
            .iter()
            .map(move |member| (member ^ offset) as usize)
            .cycle()
            .take(2 * self.size())
    }

    /// The squared norm of one syndrome's block.
    #[inline]
    pub fn weight(&self, sector: &[Line], coordinates: usize) -> f64 {
        flat(sector)[coordinates..2 * self.size()]
            .iter()
            .step_by(self.members.len())
            .map(|x| x * x)
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::twins::*;

    #[test]
    fn moves_between_sectors_match_the_dense_operator() {
        let mut draws = Draws::new(1);
        let code = draws.code(5, 1);
        let layout = Layout::new(&code, Span::of([0b0110, 0b0011]));
        let offset = layout.span.split(0b1001).1;
        // The encoded-basis index of each amplitude of a sector.
        let place =
            |offset: u64, i: usize| ((i / 4) << 4) | (offset ^ layout.members[i % 4]) as usize;
        let (mut sector, mut vector) = (vec![Line::ZERO; layout.lines], Matrix::zeros(32, 1));
        for i in 0..layout.size() {
            vector[place(offset, i)] = draws.complex();
            layout.set_encoded(&mut sector, i, vector[place(offset, i)]);
        }
        let terms: Vec<_> = (0..12).map(|_| draws.term(5)).collect();
        let mut found = [C64::ZERO; 32];
        for Move { shift, action } in layout.compile(&terms) {
            let mut image = vec![Line::ZERO; layout.lines];
            action.add(1.0, offset, &sector, &mut image);
            let (real, imaginary) = flat(&image).split_at(layout.size());
            for i in 0..layout.size() {
                found[place(offset ^ shift, i)] += C64::new(real[i], imaginary[i]);
            }
        }
        assert_close(&found, (dense(&terms, 5) * vector).as_slice(), 1e-14);
    }
}
