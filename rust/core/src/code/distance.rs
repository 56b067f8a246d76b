//! The connected-cluster search for the lightest logical operator of a code with light checks.
//!
//! Such an operator is connected through its checks. So it can be grown from its first qubit: take a
//! check that is still violated, and try each error that would mend it.

use serde::Deserialize;

use crate::{Poll, Result};

#[derive(Deserialize)]
pub struct Fault {
    qubit: usize,
    checks: Vec<u32>,
    /// Words of its logical part.
    logical: Vec<u64>,
}

struct Search<'a> {
    faults: &'a [Fault],
    faults_of_check: Vec<Vec<usize>>,
    most_checks: usize,
    /// The violated checks, as bits, and their number.
    violated: Vec<u64>,
    count: usize,
    chosen: Vec<usize>,
    is_taken: Vec<bool>,
    /// Faults that an earlier branch has covered.
    is_barred: Vec<bool>,
    barred: Vec<usize>,
    steps_left: u64,
    poll: Poll<'a>,
}

impl Search<'_> {
    fn toggle(&mut self, fault: &Fault) {
        self.is_taken[fault.qubit] ^= true;
        for &check in &fault.checks {
            let word = &mut self.violated[check as usize / 64];
            *word ^= 1 << (check % 64);
            self.count = self.count + 2 * ((*word >> (check % 64)) & 1) as usize - 1;
        }
    }

    fn is_logical(&self) -> bool {
        let word =
            |i| self.chosen.iter().fold(0, |sum, &fault| sum ^ self.faults[fault].logical[i]);
        (0..self.faults[0].logical.len()).any(|i| word(i) != 0)
    }

    /// Whether this fault, and at most `more` others, complete a logical operator.
    fn completes(&mut self, fault: usize, more: usize) -> Result<bool> {
        self.steps_left = self.steps_left.saturating_sub(1);
        if self.steps_left % (1 << 16) == 1 {
            (self.poll)()?;
        }
        self.toggle(&self.faults[fault]);
        self.chosen.push(fault);
        let is_found = match self.violated.iter().position(|&word| word != 0) {
            None => self.is_logical(),
            Some(_) if self.count > more * self.most_checks || self.steps_left == 0 => false,
            Some(word) => {
                self.mends(64 * word + self.violated[word].trailing_zeros() as usize, more)?
            }
        };
        self.chosen.pop();
        self.toggle(&self.faults[fault]);
        Ok(is_found)
    }

    fn mends(&mut self, check: usize, more: usize) -> Result<bool> {
        let before = self.barred.len();
        for place in 0..self.faults_of_check[check].len() {
            let fault = self.faults_of_check[check][place];
            if !self.is_barred[fault] && !self.is_taken[self.faults[fault].qubit] {
                if self.completes(fault, more - 1)? {
                    return Ok(true);
                }
                self.is_barred[fault] = true;
                self.barred.push(fault);
            }
        }
        for fault in self.barred.drain(before..) {
            self.is_barred[fault] = false;
        }
        Ok(false)
    }
}

/// Whether at most `weight` of these faults make a logical operator, and the steps that are left.
/// If none are, the search was cut short.
pub fn has_logical(faults: &[Fault], weight: usize, steps: u64, poll: Poll) -> Result<(bool, u64)> {
    let checks = faults.iter().flat_map(|fault| &fault.checks).max().map_or(0, |&last| last + 1);
    let mut faults_of_check = vec![Vec::new(); checks as usize];
    for (number, fault) in faults.iter().enumerate() {
        for &check in &fault.checks {
            faults_of_check[check as usize].push(number);
        }
    }
    let mut search = Search {
        faults,
        faults_of_check,
        most_checks: faults.iter().map(|fault| fault.checks.len()).max().unwrap_or(0),
        violated: vec![0; checks.div_ceil(64) as usize],
        count: 0,
        chosen: Vec::new(),
        is_taken: vec![false; faults.iter().map(|fault| fault.qubit + 1).max().unwrap_or(0)],
        is_barred: vec![false; faults.len()],
        barred: Vec::new(),
        steps_left: steps,
        poll,
    };
    for first in 0..faults.len() {
        if search.completes(first, weight - 1)? {
            return Ok((true, search.steps_left));
        }
        search.is_barred[first] = true;
    }
    Ok((false, search.steps_left))
}
