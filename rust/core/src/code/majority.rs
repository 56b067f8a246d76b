//! The majority vote of a repetition code.

/// Whether the decoder's correction is the complement of these flips, which have its syndrome too.
///
/// The first qubit is the highest bit. As in the table, a tie goes to the correction that leaves it alone.
#[inline(always)]
pub fn is_outvoted(flips: &[u64], qubits: u32) -> bool {
    let weight: u32 = flips.iter().map(|word| word.count_ones()).sum();
    let has_first = flips[flips.len() - 1] >> ((qubits - 1) % 64) == 1;
    2 * weight + u32::from(has_first) > qubits
}
