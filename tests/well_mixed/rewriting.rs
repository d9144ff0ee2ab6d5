//! Writes one model in ways that cannot change an answer: in other units, in logarithms, and in another order.

/// A model in the unit-free variables `u`, `v` and `w`.
pub struct Equations {
    pub is_map: bool,
    /// The next value or the rate of each variable.
    pub texts: Vec<String>,
}

/// The number between `low` and `high` that lies at this `share` of the way in equal ratios.
pub fn ratio(share: f64, low: f64, high: f64) -> f64 {
    low * (high / low).powf(share)
}

/// How the variables of a file stand to the unit-free ones.
#[derive(Clone, Copy, Debug)]
pub enum Variables {
    /// They are those times these powers of ten.
    InUnits([i32; 3]),
    /// They are their logarithms, so only the equilibria with every species remain.
    Logarithms,
}

/// The file for a model with the parameter `p` and one `analysis`. Its species are listed from the one with the
/// index `first`.
pub fn file(drawn: &Equations, variables: Variables, first: usize, analysis: &str) -> String {
    let (mut definitions, mut equations, mut signed) = (Vec::new(), Vec::new(), Vec::new());
    for (index, equation) in drawn.texts.iter().enumerate() {
        let (plain, name) = (["u", "v", "w"][index], ["U", "V", "W"][index]);
        let (definition, equation) = match variables {
            Variables::InUnits(powers) => {
                (format!("{name}/1e{}", powers[index]), format!("1e{}*({equation})", powers[index]))
            }
            Variables::Logarithms => {
                signed.push(name);
                let change = if drawn.is_map {
                    format!("ln({equation})")
                } else {
                    format!("({equation})/{plain}")
                };
                (format!("exp({name})"), change)
            }
        };
        definitions.push(format!("{plain}: \"{definition}\""));
        equations.push(format!("{name}: \"{equation}\""));
    }
    equations.rotate_left(first % drawn.texts.len());
    let family = if drawn.is_map { "Map(next" } else { "Ode(rates" };
    let (definitions, equations) = (definitions.join(", "), equations.join(", "));
    format!(
        "(params: (p: 1), signed: {signed:?}, define: ({definitions}), model: {family}: ({equations})), analyses: (a: {analysis}))"
    )
}
