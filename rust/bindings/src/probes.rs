//! `_core.probes`, which only the benchmarks call.

#[pyo3::pymodule(submodule, name = "probes")]
pub mod module {
    use ctqec_core::probes;
    use pyo3::prelude::*;
    use pythonize::depythonize;

    use crate::call::detached;

    #[pyfunction]
    fn generator(system: &Bound<PyAny>, rounds: u64) -> PyResult<(f64, f64)> {
        Ok(probes::generator(&depythonize(system)?, rounds))
    }

    #[pyfunction]
    fn orthogonalisation(py: Python, lines: usize, count: usize, rounds: u64) -> PyResult<f64> {
        detached(py, |poll| probes::orthogonalisation(lines, count, rounds, poll))
    }

    #[pyfunction]
    fn arithmetic(rounds: u64) -> u64 {
        probes::arithmetic(rounds)
    }

    #[pyfunction]
    fn streaming(bytes: usize, rounds: u64) -> u64 {
        probes::streaming(bytes, rounds)
    }
}
