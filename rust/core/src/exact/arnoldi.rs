//! An orthonormal basis that grows by applying an operator to its own vectors in turn.

use nalgebra::DMatrix;

use crate::kernel::dispatch;
use crate::kernel::vector::{Line, Vector, add_scaled_with, dot_with, norm_squared, scale};
use crate::{Poll, Result};

/// Lines of a new vector that stay in cache while every basis vector passes over them.
const STRIP: usize = 256;

#[derive(Default)]
pub struct Basis {
    pub vectors: Vec<Vector>,
    /// The coordinates of the operator's image of each of the first vectors.
    images: Vec<Vec<f64>>,
}

impl Basis {
    pub fn expanded(&self) -> usize {
        self.images.len()
    }

    /// Whether the operator maps the span into itself.
    pub fn is_closed(&self) -> bool {
        self.expanded() == self.vectors.len()
    }

    /// Adds what is new in `vector`, unless that is at most `negligible`. Returns its coordinates.
    pub fn insert(&mut self, mut vector: Vector, negligible: f64, poll: Poll) -> Result<Vec<f64>> {
        let mut coordinates = vec![0.0; self.vectors.len()];
        let mut norm = norm_squared(&vector).sqrt();
        // Gram-Schmidt, repeated while cancellation may have spoilt it.
        while norm > negligible {
            let overlaps = self.project_out(&mut vector, poll)?;
            coordinates.iter_mut().zip(overlaps).for_each(|(sum, overlap)| *sum += overlap);
            let before = std::mem::replace(&mut norm, norm_squared(&vector).sqrt());
            if norm > 0.5 * before && norm > negligible {
                scale(&mut vector, norm.recip());
                self.vectors.push(vector);
                coordinates.push(norm);
                break;
            }
        }
        Ok(coordinates)
    }

    pub fn project_out(&self, vector: &mut [Line], poll: Poll) -> Result<Vec<f64>> {
        let mut overlaps = vec![0.0; self.vectors.len()];
        for (number, strip) in vector.chunks(STRIP).enumerate() {
            poll()?;
            dispatch!(simd => for (overlap, known) in overlaps.iter_mut().zip(&self.vectors) {
                *overlap += dot_with(simd, strip, &known[number * STRIP..][..strip.len()]);
            });
        }
        for (number, strip) in vector.chunks_mut(STRIP).enumerate() {
            poll()?;
            dispatch!(simd => for (&overlap, known) in overlaps.iter().zip(&self.vectors) {
                if overlap != 0.0 {
                    add_scaled_with(simd, strip, -overlap, &known[number * STRIP..]);
                }
            });
        }
        Ok(overlaps)
    }

    /// The first vector that is not yet expanded.
    pub fn next(&self) -> &Vector {
        &self.vectors[self.expanded()]
    }

    /// Takes the image of the next vector under the operator, whose norm is at most `bound`.
    pub fn expand(&mut self, image: Vector, bound: f64, poll: Poll) -> Result<()> {
        let coordinates = self.insert(image, 2.0 * f64::EPSILON * bound, poll)?;
        self.images.push(coordinates);
        Ok(())
    }

    /// The operator from the expanded vectors to all vectors.
    pub fn matrix(&self) -> DMatrix<f64> {
        let entry =
            |row: usize, column: usize| self.images[column].get(row).copied().unwrap_or(0.0);
        DMatrix::from_fn(self.vectors.len(), self.expanded(), entry)
    }
}
