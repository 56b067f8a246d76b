//! Rates of failures that are too rare to wait for, under Pauli noise.
//!
//! Here a shot is one *repeat* of a whole procedure. Repeats are independent and each is unbiased, so
//! their spread gives the error bar. They write to the records, and the caller does the sums.

pub mod annealing;
mod order_parameter;
mod population;
pub mod splitting;
