//! Words that other tools and papers use, each with the form to write in its place.

const CURES: [(&[&str], &str); 12] = [
    (
        &["pde", "rd", "diffusion", "reactionadvection"],
        "write `ReactionDiffusion(rates: (u: \"r*u*(1 - u)\"), diffusion: (u: \"D\"))`",
    ),
    (
        &["ide", "ipm", "integral"],
        "write `Integrodifference(kernels: (k: Laplace(rate: 1)), next: (N: \"k(r*N)\"))`",
    ),
    (
        &["discrete", "difference", "recurrence", "matrix", "leslie"],
        "write `Map(next: (N: \"r*N\"))`",
    ),
    (
        &["dde", "sde", "delay"],
        "models here have no delays, and chance enters only once a step or season, through `random`",
    ),
    (
        &["init", "inits", "ic", "ics", "y0", "u0", "x0", "start", "state", "initialconditions"],
        "write `initial: (N: 0.1)`",
    ),
    (&["par", "pars", "parms", "parameters", "constants"], "write `params: (r: 1)`"),
    (
        &["tmax", "tend", "tspan", "time", "times", "total", "steps", "generations"],
        "write `until: 100`",
    ),
    (
        &["equations", "eqs", "rhs", "derivatives"],
        "write `model: Ode(rates: (N: \"r*N\"))`, or for steps `Map(next: …)`",
    ),
    (&["domain", "grid", "length"], "write `space: (from: 0, to: 100)`"),
    (&["bc", "boundary", "boundaries"], "write `space: (from: 0, to: 100, edges: Absorbing)`"),
    (&["functions", "aux", "let"], "write `define: {\"f(N)\": \"N/(1 + N)\"}`"),
    (
        &["dt", "dx"],
        "the step and the grid are chosen for you; `space: (points: …)` fixes the grid",
    ),
];

pub fn cure(word: &str) -> Option<&'static str> {
    let folded = word.to_lowercase().replace('_', "");
    CURES.iter().find(|own| own.0.contains(&folded.as_str())).map(|own| own.1)
}
