//! The exponential of a whole constant generator, block by block, by scaling and squaring.
//!
//! Its cost grows only as the logarithm of the time, however fast a Hamiltonian turns the state. A
//! symmetry splits the generator into blocks: under loss and a detuning, each diagonal of an
//! oscillator's density matrix evolves by itself.

use nalgebra::DMatrix;

use super::generator::Generator;
use super::reduced::Stretch;
use super::squaring::Propagator;
use crate::Result;
use crate::kernel::vector::{LANES, Vector, flat, flat_mut};

pub struct Blocks {
    /// The coordinates that the generator joins, in groups.
    groups: Vec<Vec<usize>>,
}

impl Blocks {
    /// Applies the generator to each unit vector, and joins the coordinates that it mixes.
    pub fn find(generator: &mut Generator, segment: usize) -> Result<Self> {
        let size = flat(&generator.model.zeros()).len();
        let mut parents: Vec<_> = (0..size).collect();
        let root = |parents: &mut [usize], mut member: usize| {
            while parents[member] != member {
                parents[member] = parents[parents[member]];
                member = parents[member];
            }
            member
        };
        for coordinate in 0..size {
            let image = column(generator, segment, coordinate)?;
            for (other, _) in flat(&image).iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
                let (first, second) = (root(&mut parents, coordinate), root(&mut parents, other));
                parents[first] = second;
            }
        }
        let mut groups = vec![Vec::new(); size];
        (0..size).for_each(|member| groups[root(&mut parents, member)].push(member));
        groups.retain(|group| !group.is_empty());
        Ok(Self { groups })
    }

    /// The sum over the blocks of a power of their sizes.
    pub fn total(&self, power: i32) -> f64 {
        let padded = self.groups.iter().map(|group| group.len().next_multiple_of(LANES) as f64);
        padded.map(|size| size.powi(power)).sum()
    }

    /// Evolves the state across the stretch, and appends a row for each of its times.
    pub fn run(
        &self,
        generator: &mut Generator,
        state: &mut Vector,
        stretch: Stretch,
        rows: &mut Vec<f64>,
    ) -> Result<()> {
        let Generator { model, poll, .. } = *generator;
        let segment = model.envelope().segment(stretch.from);
        let mut blocks = Vec::new();
        for group in self.groups.iter().filter(|group| group.iter().any(|&i| flat(state)[i] != 0.0))
        {
            let size = group.len().next_multiple_of(LANES);
            let (mut matrix, mut own) = (DMatrix::zeros(size, size), vec![0.0; size]);
            for (place, &coordinate) in group.iter().enumerate() {
                let image = column(generator, segment, coordinate)?;
                for (row, &other) in group.iter().enumerate() {
                    matrix[(row, place)] = flat(&image)[other];
                }
                own[place] = flat(state)[coordinate];
            }
            blocks.push((group, Propagator::new(matrix, stretch.usual_gap()), own));
        }
        let mut previous = stretch.from;
        for &time in stretch.times {
            for (group, propagator, own) in &mut blocks {
                propagator.advance(own, time - previous, 0.0, poll)?;
                group.iter().zip(own).for_each(|(&i, value)| flat_mut(state)[i] = *value);
            }
            model.read(state, rows);
            previous = time;
        }
        Ok(())
    }
}

fn column(generator: &mut Generator, segment: usize, coordinate: usize) -> Result<Vector> {
    (generator.poll)()?;
    let mut unit = generator.model.zeros();
    flat_mut(&mut unit)[coordinate] = 1.0;
    Ok(generator.apply(segment, &unit, false)?.0)
}
