//! Numerics for continuous-time quantum error correction.
//!
//! Everything here works in the encoded basis: a basis state is `logical << m | syndrome`, with
//! `k` logical and `m = n - k` syndrome bits. Callers validate their input and check that the
//! problem fits in memory; this crate loops.

pub mod code;
mod envelope;
mod error;
pub mod exact;
pub mod kernel;
mod noise;
mod packed;
mod pauli;
pub mod protocol;
pub mod sample;

pub use error::{Error, Poll, Progress, Result};
pub use num_complex::Complex64 as C64;
pub use packed::Packed;
