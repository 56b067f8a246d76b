//! The noise as products of operators with the whole density matrix.
//!
//! It needs no superoperator, and at any one time it applies each operator once, however many parts that
//! is made of. So it serves operators that change in time, and several oscillators.

use std::cell::RefCell;

use crate::envelope::Envelope;
use crate::exact::model::Extent;
use crate::kernel::sandwich::{Room, Sandwich, Terms};
use crate::kernel::vector::Line;
use crate::sites::{Lindbladian, Operator};

/// The maps of so many sets of parts are kept.
const KEPT: usize = 32;

/// The map of some parts that act together, and what its jumps are.
struct Acting {
    parts: Vec<usize>,
    is_merged: bool,
    map: Sandwich,
    /// For each constant jump, the place of its part. The others follow, by their places in the envelope.
    constant: Vec<usize>,
    varying: Vec<usize>,
}

pub struct Whole {
    levels: usize,
    /// The drift and the jumps of each part.
    parts: Vec<(Operator, Vec<Operator>)>,
    /// For each part, bounds on the norm of `sum(L'L)` and on the frequencies of its Hamiltonian.
    decays: Vec<f64>,
    frequencies: Vec<f64>,
    acting: RefCell<Vec<Acting>>,
    room: RefCell<Room>,
}

impl Whole {
    pub fn new(levels: usize, parts: &[&Lindbladian]) -> Self {
        Self {
            levels,
            parts: parts.iter().map(|part| (part.drift.clone(), part.jumps.clone())).collect(),
            decays: parts.iter().map(|part| part.decay()).collect(),
            frequencies: parts.iter().map(|part| part.hamiltonian.spread()).collect(),
            acting: RefCell::default(),
            room: RefCell::default(),
        }
    }

    /// An upper bound on the norm of each part.
    pub fn norms(parts: &[&Lindbladian]) -> Vec<f64> {
        let of_jumps =
            |part: &Lindbladian| part.jumps.iter().map(|jump| jump.bound().powi(2)).sum::<f64>();
        parts.iter().map(|part| 2.0 * part.drift.bound() + of_jumps(part)).collect()
    }

    pub fn extent(&self, envelope: &Envelope, segment: usize) -> Extent {
        Extent {
            decay: envelope.bound(segment, &self.decays),
            frequency: envelope.bound(segment, &self.frequencies),
        }
    }

    /// The multiplications of one application.
    pub fn cost(&self, envelope: &Envelope, segment: usize) -> f64 {
        let parts = envelope.factors[segment].iter().map(|factor| &self.parts[factor.part]);
        let count = |(drift, jumps): &(Operator, Vec<Operator>)| {
            drift.count() + jumps.iter().map(Operator::count).sum::<usize>()
        };
        (3 * self.levels * parts.map(count).sum::<usize>()) as f64
    }

    /// `out += scale * part * input`.
    pub fn add_part(&self, part: usize, scale: f64, input: &[Line], out: &mut [Line]) {
        self.add([part].into_iter(), &[scale], None, input, out);
    }

    /// Adds what the noise does so long after the start of a segment.
    pub fn add_at(
        &self,
        envelope: &Envelope,
        (segment, elapsed): (usize, f64),
        input: &[Line],
        out: &mut [Line],
    ) {
        let factors = &envelope.factors[segment];
        let weights: Vec<_> = factors.iter().map(|factor| factor.coefficient(elapsed, 0)).collect();
        let when = (envelope, envelope.starts[segment], elapsed);
        self.add(factors.iter().map(|factor| factor.part), &weights, Some(when), input, out);
    }

    /// With an envelope and a time in it, the shares of a jump that changes are merged into that jump.
    fn add(
        &self,
        parts: impl Iterator<Item = usize> + Clone,
        weights: &[f64],
        when: Option<(&Envelope, f64, f64)>,
        input: &[Line],
        out: &mut [Line],
    ) {
        let mut known = self.acting.borrow_mut();
        let is_it = |each: &Acting| {
            each.is_merged == when.is_some() && parts.clone().eq(each.parts.iter().copied())
        };
        let place = known.iter().rposition(is_it).unwrap_or_else(|| {
            known.truncate(KEPT - 1);
            known.push(self.acting(parts.collect(), when.map(|when| when.0)));
            known.len() - 1
        });
        let Acting { map, constant, varying, .. } = &mut known[place];
        map.weigh(0, 1.0, weights);
        for (number, &place) in constant.iter().enumerate() {
            map.weigh(1 + number, weights[place], &[1.0]);
        }
        if let Some((envelope, start, elapsed)) = when {
            for (number, &place) in varying.iter().enumerate() {
                let amplitudes = envelope.varying[place].amplitudes(start, start + elapsed);
                map.weigh(1 + constant.len() + number, 1.0, &amplitudes);
            }
        }
        map.add(input, out, &mut self.room.borrow_mut());
    }

    fn acting(&self, parts: Vec<usize>, envelope: Option<&Envelope>) -> Acting {
        let mut operators: Vec<Terms> =
            vec![parts.iter().map(|&part| self.parts[part].0.entries().collect()).collect()];
        let (mut constant, mut varying) = (Vec::new(), Vec::new());
        for (place, &part) in parts.iter().enumerate() {
            let is_merged = envelope.is_some_and(|envelope| envelope.varying_with(part).is_some());
            for jump in self.parts[part].1.iter().filter(|_| !is_merged) {
                operators.push(vec![jump.entries().collect()]);
                constant.push(place);
            }
        }
        for (place, each) in
            envelope.iter().flat_map(|envelope| envelope.varying.iter().enumerate())
        {
            if each.terms.iter().chain(&each.sums).any(|part| parts.contains(part)) {
                let term =
                    |&part: &usize| self.parts[part].1.iter().flat_map(Operator::entries).collect();
                operators.push(each.terms.iter().map(term).collect());
                varying.push(place);
            }
        }
        let map = Sandwich::new(self.levels, &operators);
        Acting { parts, is_merged: envelope.is_some(), map, constant, varying }
    }
}
