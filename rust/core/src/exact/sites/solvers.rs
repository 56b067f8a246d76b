//! How sites solve linear systems with their noise: by a banded LU, or else by a preconditioner.

use std::rc::Rc;

use twofloat::TwoFloat;

use super::space::Place;
use super::sylvester::{self, Sylvester};
use super::{SiteModel, precise};
use crate::exact::model::Extent;
use crate::exact::stiff::{Resolvent, Stiff};
use crate::kernel::banded::{Factors, Ordering};
use crate::kernel::vector::{Line, Vector, flat_mut};
use crate::sites::Operator;
use crate::{Poll, Result};

/// About how many iterations GMRES takes with the preconditioner, and how many systems are solved.
const ITERATIONS: f64 = 15.0;
const SOLVES: f64 = 10.0;

pub struct Solver {
    /// None for the preconditioner.
    ordering: Option<Ordering>,
    costs: (f64, f64),
}

impl Resolvent for Factors {
    fn is_exact(&self) -> bool {
        true
    }

    fn apply(&self, vector: &[Line]) -> Vector {
        let mut solution = vector.to_vec();
        self.solve(flat_mut(&mut solution));
        solution
    }
}

impl SiteModel<'_> {
    /// `G` for some parts of the noise, each with its factor. Random fields are left out.
    fn drift(&self, factors: impl Iterator<Item = (usize, f64)>) -> Operator {
        let terms = factors.map(|(part, factor)| (&self.parts[part].terms, factor));
        let plain = terms.filter(|(terms, _)| !terms.is_coupled);
        Operator::new(
            self.space.levels,
            plain.flat_map(|(terms, factor)| terms.whole.drift.scaled(factor.into())),
        )
    }

    fn factors(&self, segment: usize) -> impl Iterator<Item = (usize, f64)> {
        self.envelope.factors[segment].iter().map(|each| (each.part, each.powers[0]))
    }

    fn solver(&self) -> &Solver {
        self.solver.get_or_init(|| {
            let parts = self.acting_parts();
            let blocks = self.drift((0..parts.len()).map(|part| (part, 1.0))).blocks();
            let blocks: Vec<_> = blocks.iter().map(Vec::as_slice).collect();
            let of_pair = |(_, left, right): (usize, usize, usize)| {
                let (left, right) = (blocks[left].len() as f64, blocks[right].len() as f64);
                7.0 * left * right * (left + right + 50.0) + 5000.0
            };
            let of_noise: f64 = parts.iter().map(|part| part.cost(&self.space)).sum();
            let each = of_noise
                + sylvester::pairs(&self.space, &blocks).into_iter().map(of_pair).sum::<f64>();
            let schur = blocks.iter().map(|block| 300.0 * (block.len() as f64).powi(3)).sum();
            let iterative = Solver { ordering: None, costs: (schur, ITERATIONS * each) };
            if parts.iter().any(|part| part.terms.has_dense()) {
                return iterative;
            }
            // An oscillator's terms change the sum of an entry's two levels by little.
            let key = |coordinate: usize| {
                let Place { tier, row, column, is_imaginary } = self.space.place(coordinate);
                let (levels, tiers) = (self.space.levels, self.space.tiers);
                (2 * (((row + column) * levels + row) * tiers + tier) + usize::from(is_imaginary))
                    as u64
            };
            let keys: Vec<_> = (0..self.space.size()).map(key).collect();
            let ordering =
                Ordering::new(&parts.iter().map(|part| &part.rows).collect::<Vec<_>>(), &keys);
            let fits = 8.0 * ordering.entries() <= self.operators.memory;
            let banded = Solver {
                costs: (4.0 * ordering.cost(), 3.0 * ordering.entries()),
                ordering: Some(ordering),
            };
            let total = |solver: &Solver| solver.costs.0 + SOLVES * solver.costs.1;
            if fits && total(&banded) <= total(&iterative) { banded } else { iterative }
        })
    }
}

impl Stiff for SiteModel<'_> {
    fn costs(&self) -> (f64, f64) {
        self.solver().costs
    }

    fn spectrum(&self, segment: usize) -> Extent {
        let mut extent = Extent { decay: 0.0, frequency: 0.0 };
        for (part, factor) in self.factors(segment) {
            let whole = &self.parts[part].terms.whole;
            extent.decay += factor.abs() * whole.decay();
            extent.frequency += factor.abs() * whole.hamiltonian.spread();
        }
        extent
    }

    fn resolvent(&self, segment: usize, shift: f64, poll: Poll) -> Result<Rc<dyn Resolvent>> {
        let mut last = self.last_resolvent.borrow_mut();
        if let Some((_, resolvent)) = last.take().filter(|(key, _)| *key == (segment, shift)) {
            return Ok(last.insert(((segment, shift), resolvent)).1.clone());
        }
        let resolvent: Rc<dyn Resolvent> = if let Some(ordering) = &self.solver().ordering {
            let terms: Vec<_> = self
                .factors(segment)
                .map(|(part, factor)| (-factor, &self.parts[part].rows))
                .collect();
            Rc::new(Factors::new(ordering, shift, &terms, poll)?)
        } else {
            let mut known = self.operators.last_schur[usize::from(self.is_adjoint)].borrow_mut();
            let blocks = match known.take() {
                Some((of, blocks)) if of == segment => blocks,
                _ => Rc::new(sylvester::schur_blocks(&self.drift(self.factors(segment)), poll)?),
            };
            *known = Some((segment, blocks.clone()));
            Rc::new(Sylvester::new(self.space.clone(), blocks, shift))
        };
        Ok(last.insert(((segment, shift), resolvent)).1.clone())
    }

    fn add_precisely(
        &self,
        part: usize,
        scale: f64,
        state: &[TwoFloat],
        out: &mut [TwoFloat],
        poll: Poll,
    ) -> Result<()> {
        precise::add_part(&self.space, &self.parts[part].terms, scale, state, out, poll)
    }
}
