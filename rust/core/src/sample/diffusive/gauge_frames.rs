//! Pauli noise, measured gauge operators and flips, which need only the gauge qubits and a Pauli frame.
//!
//! A shot's state is a Pauli error times a codeword, whose gauge qubits are in some state. The error
//! negates the currents of the operators that it anticommutes with, and does nothing else. So the gauge
//! qubits are measured as if there were no noise. A stabilizer code has none, and can be of any size.

use std::f64::consts::FRAC_2_PI;

use serde::Deserialize;

use crate::kernel::vector::LANES;
use crate::sample::decoding::{Decoder, Oracle};
use crate::sample::diffusive::amplitudes::NEAR_A_FLIP;
use crate::sample::diffusive::class_shots::{ClassModel, Classes};
use crate::sample::random::{Key, Random, Stream};
use crate::{Packed, Result};

/// A row has words for the currents that a Pauli negates, and then the row that the decoder takes.
#[derive(Deserialize)]
pub struct GaugeFrames {
    model: ClassModel,
    decoder: Decoder,
    words: usize,
    /// Each channel's bit within its word.
    masks: Vec<u64>,
    /// The row of each control, and the coefficient of its Pauli.
    controls: Packed<u64>,
    coefficients: Vec<f64>,
    /// The row of X on each gauge qubit. Half of them are applied at the start, which mixes those qubits.
    gauge_flips: Packed<u64>,
}

impl GaugeFrames {
    pub fn width(&self) -> usize {
        self.model.readout.width()
    }

    pub fn start(&self, key: &Key, first_shot: u64) -> Classes<'_> {
        let mut frames = Classes::new(&self.model, &self.masks, self.words, key, first_shot);
        for lane in 0..LANES {
            let mut random = Random::new(key, first_shot + lane as u64, Stream::Fields);
            for row in self.gauge_flips.chunks_exact(self.words) {
                if random.below(2) == 1 {
                    frames.multiply(lane, row);
                }
            }
        }
        frames
    }

    /// Applies a control if its angle is a whole number of flips, and says whether it was.
    #[cold]
    pub fn flip(&self, frames: &mut Classes, lane: usize, control: usize, angle: f64) -> bool {
        let flips = angle * self.coefficients[control] * FRAC_2_PI;
        if flips.round() % 2.0 != 0.0 {
            frames.multiply(lane, &self.controls[control * self.words..]);
        }
        (flips - flips.round()).abs() < NEAR_A_FLIP
    }

    /// Appends each lane's row of output.
    pub fn read(
        &self,
        frames: &Classes,
        oracle: &Oracle,
        values: &mut [Vec<f64>; LANES],
    ) -> Result<()> {
        let (readout, skipped) = (&self.model.readout, self.masks.len().div_ceil(64));
        let rows: [Vec<_>; LANES] =
            std::array::from_fn(|lane| frames.errors.row(lane).skip(skipped).collect());
        let corrections =
            self.decoder.corrections(readout, oracle, rows.iter().map(Vec::as_slice))?;
        let corrections = corrections.chunks_exact(readout.check_words);
        for ((row, correction), values) in rows.iter().zip(corrections).zip(values) {
            let (start, frame) =
                (values.len(), &row[..readout.syndrome_words + readout.check_words]);
            values.resize(start + readout.width(), 0.0);
            readout.read(frame, correction, &mut values[start..]);
        }
        Ok(())
    }
}
