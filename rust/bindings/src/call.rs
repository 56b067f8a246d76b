//! Running the core with the interpreter released, and getting back into it.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use ctqec_core::sample::Hook;
use ctqec_core::{Error, Poll, Result};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// Runs `work` in the interpreter from any thread. An exception travels back through the core.
pub fn attached<T>(work: impl FnOnce(Python) -> PyResult<T>) -> Result<T> {
    Python::attach(work).map_err(|error| Error::Caller(Box::new(error)))
}

/// Runs `work` with the interpreter released. Its poll answers Ctrl-C.
pub fn detached<T: Send>(py: Python, work: impl FnOnce(Poll) -> Result<T> + Send) -> PyResult<T> {
    let outcome = py.detach(|| {
        let checked = Cell::new(Instant::now());
        let poll = || {
            if checked.get().elapsed() < SIGNAL_INTERVAL {
                return Ok(());
            }
            checked.set(Instant::now());
            attached(|py| py.check_signals())
        };
        catch_unwind(AssertUnwindSafe(|| work(&poll)))
    });
    outcome.unwrap_or(Err(Error::Internal)).map_err(|error| match error {
        Error::Invalid(message) => PyValueError::new_err(message),
        Error::Caller(error) => match error.downcast::<PyErr>() {
            Ok(error) => *error,
            Err(error) => PyRuntimeError::new_err(error.to_string()),
        },
        Error::Internal | Error::Stopped => PyRuntimeError::new_err(error.to_string()),
    })
}

/// A Python function from one array of 64-bit words to another.
pub struct PythonHook(pub Py<PyAny>);

impl Hook for PythonHook {
    fn call(&self, input: &[u64]) -> Result<Vec<u64>> {
        attached(|py| {
            let output = self.0.bind(py).call1((PyArray1::from_slice(py, input),))?;
            Ok(output.extract::<PyReadonlyArray1<u64>>()?.to_vec()?)
        })
    }
}
