//! Each exact engine against a dense master equation, or against another that has been.

use nalgebra::DVector;

use super::*;
use crate::C64;
use crate::code::{Code, Correction};
use crate::noise::Part;
use crate::pauli::Term;
use crate::twins::*;

const TIME: f64 = 0.25;

fn problem(system: System, engine: Engine) -> Problem {
    let times = Packed(vec![TIME]);
    Problem { system, engine, times, tolerance: 1e-12, memory: 1e9 }
}

fn solve(problem: &Problem, protocol: Protocol) -> Solution {
    evolve(problem, &[protocol], &never_stop, &|_| ()).unwrap().remove(0)
}

fn recoveries(kappa: f64) -> Protocol {
    Protocol::Recovery(Schedule::Continuous { kappa })
}

/// The row of output under the noise and these further jumps, each at the rate `kappa`.
fn twin(system: &System, jumps: &[Matrix], kappa: f64) -> Vec<f64> {
    let mut equation = Lindbladian::of(&system.noise.parts[0], system.code.n);
    equation.jumps.extend(jumps.iter().map(|jump| jump * C64::from(kappa.sqrt())));
    row(system, &equation.evolve(origin(1 << system.code.n), TIME, 100 + kappa as usize))
}

fn general_system() -> System {
    let mut draws = Draws::new(1);
    let observables: Vec<_> = (0..5).map(|_| draws.hermitian_term(3)).collect();
    system(draws.code(3, 1), draws.general_noise(3), &observables)
}

fn pauli_system(n: usize, errors: usize) -> System {
    let mut draws = Draws::new(2);
    let jumps = (0..errors).map(|_| vec![draws.term(n)]).collect();
    let observable = Term { z: (1 << n) - 1, ..Term::IDENTITY };
    let noise = Part { jumps, ..Part::default() };
    System { coherences: Vec::new(), ..system(draws.code(n, 1), noise, &[observable]) }
}

#[test]
fn each_integrator_matches_the_dense_equation() {
    let mut problem = problem(general_system(), Engine::PauliVector);
    for (kappa, memory, method) in [
        (3000.0, 1e9, Method::Krylov),
        (3000.0, 0.0, Method::Exponential),
        (7.0, 0.0, Method::Krylov),
    ] {
        let expected = twin(&problem.system, &recovery(&problem.system.code), kappa);
        problem.memory = memory;
        let solution = solve(&problem, recoveries(kappa));
        assert_eq!(solution.method, method);
        assert_close(&solution.values, &expected, 1e-11);
    }
}

#[test]
fn oreshkov_in_matrix_form_matches_his_jump_operators() {
    let problem = problem(general_system(), Engine::PauliVector);
    let expected = twin(&problem.system, &recovery(&problem.system.code)[1..], 7.0);
    let solution = solve(&problem, Protocol::Oreshkov { kappa: 7.0, optimal: false, dt: None });
    assert_close(&solution.values, &expected, 1e-12);
}

#[test]
fn the_spectrum_matches_the_dense_equation() {
    let problem = problem(pauli_system(4, 5), Engine::Spectrum);
    let expected = twin(&problem.system, &recovery(&problem.system.code), 7.0);
    assert_close(&solve(&problem, recoveries(7.0)).values, &expected, 1e-12);
}

#[test]
fn an_interpolated_spectrum_matches_the_pauli_vector() {
    let [found, expected] = [Engine::Spectrum, Engine::PauliVector]
        .map(|engine| solve(&problem(pauli_system(10, 14), engine), recoveries(7.0)).values);
    assert_close(&found, &expected, 1e-11);
}

#[test]
fn both_engines_give_the_rate_of_the_bit_flip_code() {
    let kappas = [0.5, 100.0];
    for engine in [Engine::Spectrum, Engine::PauliVector] {
        let code = Code { n: 3, k: 1, table: Packed([0, 0, 0, 1].map(Correction).to_vec()) };
        let jumps = [0b111, 0b010, 0b001].map(|x| vec![Term { x, ..Term::IDENTITY }]).to_vec();
        let problem = problem(system(code, Part { jumps, ..Part::default() }, &[]), engine);
        let rates = rate::logical_error_rates(&problem, &kappas, &never_stop, &|_| ()).unwrap();
        let found: Vec<_> = rates.iter().map(|rates| rates.decay).collect();
        assert_close(&found, &kappas.map(|k| 6.0 * k / ((k + 2.0) * (k + 6.0))), 1e-13);
    }
}

#[test]
fn the_slow_model_has_the_decay_of_the_dense_equation() {
    let problem = problem(general_system(), Engine::PauliVector);
    let slow = slow::slow_model(&problem, &recoveries(7.0), 64, &never_stop, &|_| ()).unwrap();
    assert!(slow.fast.is_square(), "the space is closed");
    // The logical zero, and no rest.
    let mut logical = DVector::from_column_slice(&problem.system.target);
    let mut rest = DVector::zeros(slow.fast.nrows());
    for _ in 0..100 {
        let (mut x, mut y) = (logical.clone(), rest.clone());
        for order in 1..=10 {
            let length = TIME / f64::from(100 * order);
            (x, y) = (
                (&slow.direct * &x + &slow.back * &y) * length,
                (&slow.feed * &x + &slow.fast * &y) * length,
            );
            logical += &x;
            rest += &y;
        }
    }
    let overlap = twin(&problem.system, &recovery(&problem.system.code), 7.0)[1];
    assert_close(&[(logical[0] + logical[1]) / 2.0], &[overlap], 1e-12);
}
