//! Python bindings: convert, release the interpreter, call, convert back.
//!
//! Problems arrive as dictionaries that mirror the core's types, with large arrays as bytes.
//! Converting them copies them, so Python cannot change an input while the core reads it.

mod call;

#[pyo3::pymodule]
mod _core {
    use std::collections::BTreeMap;

    use ctqec_core::code::{classes::PauliNoise, table::Encoder};
    use ctqec_core::sample::{Hook, Key, circuit::Circuit, diffusive};
    use ctqec_core::{C64, exact, kernel};
    use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
    use pyo3::prelude::*;
    use pythonize::depythonize;

    use crate::call::{PythonHook, detached, reached, replace_watcher};

    type Object<'py> = Bound<'py, PyAny>;
    type Array<'py, T> = Bound<'py, PyArray1<T>>;

    #[pymodule_export]
    #[expect(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const FRACTION_BITS: u32 = ctqec_core::sample::FRACTION_BITS;
    #[pymodule_export]
    const GROUP_SHIFT: u32 = ctqec_core::sample::GROUP_SHIFT;
    #[pymodule_export]
    const GROUPED: usize = ctqec_core::sample::GROUPED;

    #[pyfunction]
    fn watch(watcher: Option<Py<PyAny>>) -> Option<Py<PyAny>> {
        replace_watcher(watcher)
    }

    #[pyfunction]
    fn steps_by(time: f64, dt: f64) -> u64 {
        ctqec_core::protocol::steps_by(time, dt)
    }

    #[pyfunction]
    fn lightest_errors<'py>(encoder: &Object<'py>) -> PyResult<Array<'py, u64>> {
        let (py, encoder): (_, Encoder) = (encoder.py(), depythonize(encoder)?);
        Ok(detached(py, |poll| encoder.lightest_errors(poll))?.into_pyarray(py))
    }

    #[pyfunction]
    fn corrections<'py>(
        encoder: &Object<'py>,
        errors: PyReadonlyArray1<u64>,
    ) -> PyResult<Bound<'py, pyo3::types::PyBytes>> {
        let (py, encoder, errors): (_, Encoder, _) =
            (encoder.py(), depythonize(encoder)?, errors.to_vec()?);
        let table = detached(py, |poll| encoder.corrections(&errors, poll))?;
        Ok(pyo3::types::PyBytes::new(py, bytemuck::cast_slice(&table)))
    }

    #[pyfunction]
    fn failure_probabilities(noise: &Object, times: Vec<f64>) -> PyResult<Vec<f64>> {
        let (py, noise): (_, PauliNoise) = (noise.py(), depythonize(noise)?);
        detached(py, |poll| noise.failure_probabilities(&times, poll))
    }

    #[pyfunction]
    fn likeliest_changes<'py>(noise: &Object<'py>, time: f64) -> PyResult<Array<'py, u32>> {
        let (py, noise): (_, PauliNoise) = (noise.py(), depythonize(noise)?);
        Ok(detached(py, |poll| noise.likeliest_changes(time, poll))?.into_pyarray(py))
    }

    type Solution<'py> = (&'static str, Array<'py, f64>, f64, Array<'py, f64>);

    #[pyfunction]
    fn evolve<'py>(problem: &Object<'py>, protocols: &Object) -> PyResult<Vec<Solution<'py>>> {
        let (py, problem, protocols): (_, _, Vec<_>) =
            (problem.py(), depythonize(problem)?, depythonize(protocols)?);
        let convert = |solution: exact::Solution| {
            let method = match solution.method {
                exact::Method::Spectrum => "pauli_spectrum",
                exact::Method::Krylov => "krylov",
                exact::Method::Taylor => "taylor",
            };
            (
                method,
                solution.values.into_pyarray(py),
                solution.error,
                solution.ratios.into_pyarray(py),
            )
        };
        Ok(detached(py, |poll| exact::evolve(&problem, &protocols, poll, &reached))?
            .into_iter()
            .map(convert)
            .collect())
    }

    #[pyfunction]
    fn logical_error_rates(problem: &Object, kappas: Vec<f64>) -> PyResult<Vec<(f64, f64)>> {
        let (py, problem) = (problem.py(), depythonize(problem)?);
        let rates = detached(py, |poll| {
            exact::rate::logical_error_rates(&problem, &kappas, poll, &reached)
        })?;
        Ok(rates.iter().map(|rates| (rates.decay, rates.rotation)).collect())
    }

    type Tally<'py> =
        (Vec<i128>, Vec<i128>, Array<'py, i64>, BTreeMap<&'static str, Array<'py, u64>>);

    #[pyfunction]
    fn sample<'py>(
        engine: &Object<'py>,
        job: &Object,
        hook: Option<Py<PyAny>>,
    ) -> PyResult<Tally<'py>> {
        let (py, engine, job) = (engine.py(), depythonize(engine)?, depythonize(job)?);
        let hook = hook.map(PythonHook);
        let tally = detached(py, |poll| {
            ctqec_core::sample::sample(
                &engine,
                &job,
                hook.as_ref().map(|hook| hook as &dyn Hook),
                poll,
                &reached,
            )
        })?;
        let records =
            tally.records.0.into_iter().map(|(name, column)| (name, column.into_pyarray(py)));
        Ok((tally.sums, tally.squares, tally.groups.into_pyarray(py), records.collect()))
    }

    #[pyfunction]
    fn single_step<'py>(
        circuit: &Object<'py>,
        state: PyReadonlyArray1<C64>,
        syndromes: usize,
        key: Key,
    ) -> PyResult<(u64, Array<'py, C64>)> {
        let (py, circuit, mut state): (_, Circuit, _) =
            (circuit.py(), depythonize(circuit)?, state.to_vec()?);
        let outcome = detached(py, |poll| circuit.single_step(&mut state, syndromes, &key, poll))?;
        Ok((outcome, state.into_pyarray(py)))
    }

    #[pyfunction]
    fn entangle<'py>(
        coupling: &Object<'py>,
        state: PyReadonlyArray1<C64>,
        syndromes: usize,
    ) -> PyResult<Array<'py, C64>> {
        let (py, state, mut joint) = (coupling.py(), state.to_vec()?, Vec::new());
        let coupling: ctqec_core::protocol::ancillas::Coupling = depythonize(coupling)?;
        detached(py, |_| {
            coupling.entangle(&state, syndromes, &mut joint);
            Ok(())
        })?;
        Ok(joint.into_pyarray(py))
    }

    #[pyfunction]
    fn replay<'py>(
        tracking: &Object<'py>,
        monitor: &Object,
        currents: PyReadonlyArray1<f64>,
        steps: usize,
        keep_probabilities: bool,
    ) -> PyResult<(Array<'py, u64>, Array<'py, u64>, Array<'py, f64>)> {
        let (py, tracking, monitor) =
            (tracking.py(), depythonize(tracking)?, depythonize(monitor)?);
        let currents = currents.to_vec()?;
        let diffusive::Replay { estimates, classes, probabilities } = detached(py, |poll| {
            diffusive::replay(&tracking, &monitor, &currents, steps, keep_probabilities, poll)
        })?;
        Ok((estimates.into_pyarray(py), classes.into_pyarray(py), probabilities.into_pyarray(py)))
    }

    #[pyfunction]
    fn instruction_sets() -> Vec<&'static str> {
        kernel::instruction_sets()
    }

    #[pyfunction]
    fn use_instruction_set(py: Python, name: &str) -> PyResult<()> {
        detached(py, |_| kernel::use_instruction_set(name))
    }

    #[pyfunction]
    fn probe_generator(problem: &Object, rounds: u64) -> PyResult<(f64, f64)> {
        Ok(exact::probe::generator(&depythonize(problem)?, rounds))
    }

    #[pyfunction]
    fn probe_orthogonalisation(
        py: Python,
        lines: usize,
        count: usize,
        rounds: u64,
    ) -> PyResult<f64> {
        detached(py, |poll| exact::probe::orthogonalisation(lines, count, rounds, poll))
    }

    #[pyfunction]
    fn peak_arithmetic(rounds: u64) -> u64 {
        kernel::peak::arithmetic(rounds)
    }

    #[pyfunction]
    fn peak_streaming(bytes: usize, rounds: u64) -> u64 {
        kernel::peak::streaming(bytes, rounds)
    }
}
