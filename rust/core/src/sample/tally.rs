//! What is kept of finished shots.
//!
//! Values are rounded to 48 fractional bits and summed as integers. The sums are then exact: they
//! do not depend on how shots are shared out, and the variance suffers no cancellation.
//!
//! A shot whose value is `1, 1, 0, 0` at four times adds `+1` at the first and `-1` at the third, and
//! touches nothing else. Running sums at the end turn these changes into totals.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::kernel::math::ROUNDER;
use crate::{Error, Result};

pub const FRACTION_BITS: u32 = 48;
/// Group sums keep this many fewer bits, so that they fit in 64.
pub const GROUP_SHIFT: u32 = 20;
/// Group sums cover the first curves only: codeword fidelity and correctable overlap.
pub const GROUPED: usize = 2;

/// Named columns that shots append to. Reals are stored as their bits.
#[derive(Default)]
pub struct Records(pub BTreeMap<&'static str, Vec<u64>>);

impl Records {
    pub fn column(&mut self, name: &'static str) -> &mut Vec<u64> {
        self.0.entry(name).or_default()
    }

    pub fn extend_reals(&mut self, name: &'static str, values: impl IntoIterator<Item = f64>) {
        self.column(name).extend(values.into_iter().map(f64::to_bits));
    }

    /// A quantum jump of the noise.
    pub fn jump(&mut self, shot: u64, time: f64, operator: usize) {
        self.column("jumps").extend([shot, time.to_bits(), operator as u64]);
    }

    /// A full recovery.
    pub fn recovery(&mut self, shot: u64, time: f64, syndrome: u64) {
        self.column("recoveries").extend([shot, time.to_bits(), syndrome]);
    }
}

/// Until [`Tally::finish`], each time's entries hold the change from the time before. A shot then
/// costs only as much as its values change.
pub struct Tally {
    times: usize,
    keep_curves: bool,
    keep_records: bool,
    /// Per time and column.
    pub sums: Vec<i128>,
    pub squares: Vec<i128>,
    /// Per group, time and grouped curve. Shot `i` is in group `i % groups`.
    pub groups: Vec<i64>,
    pub records: Records,
    /// The shot under way: its values so far, and where its group's entries start.
    current: Vec<i64>,
    group: usize,
    group_mask: u64,
}

impl Tally {
    /// `groups` is a power of two.
    pub fn new(
        times: usize,
        width: usize,
        groups: usize,
        keep_curves: bool,
        keep_records: bool,
    ) -> Self {
        Self {
            times,
            keep_curves,
            keep_records,
            sums: vec![0; times * width],
            squares: vec![0; times * width],
            groups: vec![0; groups * times * GROUPED],
            records: Records::default(),
            current: vec![0; width],
            group: 0,
            group_mask: groups as u64 - 1,
        }
    }

    /// Where to write outcomes, if they are wanted.
    pub fn records(&mut self) -> Option<&mut Records> {
        self.keep_records.then_some(&mut self.records)
    }

    /// Starts a shot, whose rows follow through [`Tally::hold`].
    #[inline]
    pub fn begin(&mut self, shot: u64) {
        self.current.fill(0);
        self.group = (shot & self.group_mask) as usize * self.times * GROUPED;
    }

    /// Gives the shot's row for the next range of times. Every value is between -1 and 1.
    #[inline(always)]
    pub fn hold(&mut self, times: Range<usize>, row: &[f64]) -> Result<()> {
        let first = times.start * row.len();
        let totals =
            self.sums[first..][..row.len()].iter_mut().zip(&mut self.squares[first..][..row.len()]);
        let groups = &mut self.groups[self.group + times.start * GROUPED..][..GROUPED];
        let coarse = |value: i64| (value + (1 << (GROUP_SHIFT - 1))) >> GROUP_SHIFT;
        for (column, ((value, current), (sum, square))) in
            row.iter().zip(&mut self.current[..row.len()]).zip(totals).enumerate()
        {
            if value.is_nan() || value.abs() > 1.001 {
                return Err(Error::Internal);
            }
            let rounded = value * (1u64 << FRACTION_BITS) as f64 + ROUNDER;
            let new = rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as i64;
            let old = std::mem::replace(current, new);
            *sum += i128::from(new - old);
            *square += i128::from(new - old) * i128::from(new + old);
            if column < GROUPED {
                groups[column] += coarse(new) - coarse(old);
            }
        }
        if self.keep_curves {
            self.records.extend_reals("curves", times.flat_map(|_| row.iter().copied()));
        }
        Ok(())
    }

    /// Adds a whole shot, with one row per time.
    pub fn add(&mut self, shot: u64, values: &[f64]) -> Result<()> {
        self.begin(shot);
        for (time, row) in values.chunks_exact(self.current.len()).enumerate() {
            self.hold(time..time + 1, row)?;
        }
        Ok(())
    }

    /// Turns the changes into totals.
    pub fn finish(&mut self) {
        let width = self.current.len();
        for totals in [&mut self.sums, &mut self.squares] {
            for i in width..totals.len() {
                totals[i] += totals[i - width];
            }
        }
        for totals in self.groups.chunks_exact_mut(self.times * GROUPED) {
            for i in GROUPED..totals.len() {
                totals[i] += totals[i - GROUPED];
            }
        }
    }

    pub fn add_sums(&mut self, other: &Self) {
        for (sum, other) in self.sums.iter_mut().zip(&other.sums) {
            *sum += other;
        }
        for (sum, other) in self.squares.iter_mut().zip(&other.squares) {
            *sum += other;
        }
        for (sum, other) in self.groups.iter_mut().zip(&other.groups) {
            *sum += other;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::twins::Draws;

    #[test]
    fn held_changes_add_up_to_the_plain_sums() {
        let mut draws = Draws::new(1);
        let mut tally = Tally::new(6, 3, 2, false, false);
        let (mut sums, mut squares) = (vec![0; 18], vec![0; 18]);
        for shot in 0..20 {
            tally.begin(shot);
            let change = draws.below(6) as usize;
            for times in [0..change, change..6] {
                let row = [draws.real(), draws.real(), draws.real()];
                tally.hold(times.clone(), &row).unwrap();
                for i in 3 * times.start..3 * times.end {
                    let value =
                        (row[i % 3] * 2f64.powi(FRACTION_BITS as i32)).round_ties_even() as i128;
                    sums[i] += value;
                    squares[i] += value * value;
                }
            }
        }
        tally.finish();
        assert_eq!((tally.sums, tally.squares), (sums, squares));
    }
}
