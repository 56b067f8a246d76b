//! What is kept of finished shots.
//!
//! Values are rounded to 48 fractional bits and summed as integers. The sums are then exact: they
//! do not depend on how shots are shared out, and the variance suffers no cancellation.

use std::collections::BTreeMap;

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

pub struct Tally {
    width: usize,
    keep_curves: bool,
    keep_records: bool,
    /// Per time and column.
    pub sums: Vec<i128>,
    pub squares: Vec<u128>,
    /// Per group, time and grouped curve. Shot `i` is in group `i % groups`.
    pub groups: Vec<i64>,
    pub records: Records,
}

impl Tally {
    pub fn new(
        times: usize,
        width: usize,
        groups: usize,
        keep_curves: bool,
        keep_records: bool,
    ) -> Self {
        Self {
            width,
            keep_curves,
            keep_records,
            sums: vec![0; times * width],
            squares: vec![0; times * width],
            groups: vec![0; groups * times * GROUPED],
            records: Records::default(),
        }
    }

    /// Where to write outcomes, if they are wanted.
    pub fn records(&mut self) -> Option<&mut Records> {
        self.keep_records.then_some(&mut self.records)
    }

    /// Adds a shot: one row per time, with every value between -1 and 1.
    pub fn add(&mut self, shot: u64, values: &[f64]) -> Result<()> {
        if values.len() != self.sums.len()
            || !values.iter().fold(true, |ok, value| ok & (value.abs() <= 1.001))
        {
            return Err(Error::Invalid(format!(
                "shot {shot} left the physical states; please report this"
            )));
        }
        let fixed = |value: f64| {
            (value * (1u64 << FRACTION_BITS) as f64 + ROUNDER)
                .to_bits()
                .wrapping_sub(ROUNDER.to_bits()) as i64
        };
        for ((sum, square), &value) in self.sums.iter_mut().zip(&mut self.squares).zip(values) {
            let value = i128::from(fixed(value));
            *sum += value;
            *square += (value * value) as u128;
        }
        let length = values.len() / self.width * GROUPED;
        let group = (shot % (self.groups.len() / length) as u64) as usize;
        let sums = self.groups[group * length..].as_chunks_mut::<GROUPED>().0;
        for (sums, row) in sums.iter_mut().zip(values.chunks_exact(self.width)) {
            for (sum, &value) in sums.iter_mut().zip(row) {
                *sum += (fixed(value) + (1 << (GROUP_SHIFT - 1))) >> GROUP_SHIFT;
            }
        }
        if self.keep_curves {
            self.records.extend_reals("curves", values.iter().copied());
        }
        Ok(())
    }

    pub fn add_sums(&mut self, other: &Self) {
        self.sums.iter_mut().zip(&other.sums).for_each(|(sum, other)| *sum += other);
        self.squares.iter_mut().zip(&other.squares).for_each(|(sum, other)| *sum += other);
        self.groups.iter_mut().zip(&other.groups).for_each(|(sum, other)| *sum += other);
    }
}
