//! How Pauli frames turn into values.
//!
//! A frame is the accumulated error as bits: words of syndrome, then words of checks that say
//! which logical operators it anticommutes with.

use serde::Deserialize;

use crate::CURVES;
use crate::Packed;
use crate::code::Code;
use crate::keep::Keep;
use crate::pauli::sign;

#[derive(Deserialize)]
pub struct FrameReadout {
    pub syndrome_words: usize,
    pub check_words: usize,
    /// The fidelity for each value of the checks. Without it, any set check means zero.
    fidelities: Option<Packed<f64>>,
    /// Per observable, its terms: a value in the starting state, and the bits that negate it.
    observables: Vec<Vec<(f64, Vec<u64>)>>,
    /// The decoder's table, and the checks that each logical X and each logical Z sets.
    table: Option<(Code, [Vec<u64>; 2])>,
    kept: Option<Counted>,
}

/// States are kept as the distributions of errors that make them: a shot writes a one at its logical
/// error after a recovery, at its syndrome, and at its class. The checks must be the logical error.
#[derive(Deserialize)]
struct Counted {
    keep: Keep,
    logical_errors: usize,
    syndromes: usize,
}

impl Counted {
    /// The number of columns of each of the three.
    fn widths(&self) -> [usize; 3] {
        let width = |is_kept: bool, count: usize| if is_kept { count } else { 0 };
        [
            width(self.keep.logical_states, self.logical_errors),
            width(self.keep.syndromes, self.syndromes),
            width(self.keep.states, self.logical_errors * self.syndromes),
        ]
    }

    fn write(&self, left: usize, checks: usize, syndrome: usize, row: &mut [f64]) {
        row.fill(0.0);
        let mut start = 0;
        for (width, place) in
            self.widths().into_iter().zip([left, syndrome, checks * self.syndromes + syndrome])
        {
            if width > 0 {
                row[start + place] = 1.0;
            }
            start += width;
        }
    }
}

impl FrameReadout {
    pub fn width(&self) -> usize {
        let kept = self.kept.as_ref().map_or(0, |kept| kept.widths().iter().sum());
        CURVES + self.observables.len() + kept
    }

    /// The checks of the table's correction. There must be a table.
    #[inline(always)]
    pub fn correction(&self, syndrome: u64) -> u64 {
        let (code, [of_x, of_z]) = self.table.as_ref().expect("a table or a decoder is given");
        let correction = code.table[syndrome as usize];
        of_x[correction.x()] ^ of_z[correction.z()]
    }

    /// Fills `row` for a frame, given the checks of the correction for its syndrome.
    #[inline(always)]
    pub fn read(&self, frame: &[u64], correction: &[u64], row: &mut [f64]) {
        let (syndrome, checks) = frame.split_at(frame.len() - correction.len());
        let inside = f64::from(syndrome.iter().fold(0, |any, word| any | word) == 0);
        let left = checks.iter().zip(correction).fold(0, |any, (a, b)| any | a ^ b);
        let overlap =
            self.fidelities.as_ref().map_or(f64::from(left == 0), |table| table[left as usize]);
        row[..CURVES].copy_from_slice(&[inside * overlap, overlap, inside]);
        let term = |(value, mask): &(f64, Vec<u64>)| {
            value * sign(mask.iter().zip(frame).fold(0, |sum, (a, b)| sum ^ a & b))
        };
        for (value, terms) in row[CURVES..].iter_mut().zip(&self.observables) {
            *value = terms.iter().map(term).sum();
        }
        if let Some(kept) = &self.kept {
            let rest = &mut row[CURVES + self.observables.len()..];
            kept.write(left as usize, checks[0] as usize, syndrome[0] as usize, rest);
        }
    }

    /// Appends the row for an error class, `logical << m | syndrome`. Higher bits are ignored.
    pub fn read_class(&self, class: u64, out: &mut Vec<f64>) {
        let (code, [of_x, of_z]) = self.table.as_ref().expect("classes need a table");
        let logical = (class >> code.m()) as usize % code.logical_paulis();
        let checks = of_x[logical >> code.k] ^ of_z[logical % of_z.len()];
        let (syndrome, start) = (class % code.syndromes() as u64, out.len());
        out.resize(start + self.width(), 0.0);
        self.read(&[syndrome, checks], &[self.correction(syndrome)], &mut out[start..]);
    }
}
