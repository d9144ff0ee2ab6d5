//! Makes a case from the text of a file, for the unit tests.

use super::{Case, Model};
use crate::experiment::{Item, Reader, Setup};

/// Compiles `text`, which must be a valid file without analyses, and runs `test` on its case.
pub fn with_case<T>(text: &str, test: impl FnOnce(&Case) -> T) -> T {
    let mut reader = Reader::default();
    let model = Model::new(read_setup(text, &mut reader), &mut reader.graph);
    test(&Case::new(&model, model.setup.settings.clone()).unwrap())
}

/// Reads `text`, which must be a valid file without analyses.
fn read_setup(text: &str, reader: &mut Reader) -> Setup {
    let file = Item::parse(text).unwrap();
    let fields = file.fields(&["params", "model", "space", "initial", "until", "cell"]).unwrap();
    let setup = Setup::read(reader, fields).unwrap();
    assert!(reader.problems.is_empty(), "{:?}", reader.problems);
    setup
}

/// Compiles a cycle that has the stages of the file `first`, and then those of the file `second`.
/// The two must declare the same names in the same order. All but the stages is taken from `second`.
pub fn joined_model(first: &str, second: &str) -> Model {
    let mut first_reader = Reader::default();
    let first_stages = read_setup(first, &mut first_reader).dynamics.stages;
    let mut reader = Reader { graph: first_reader.graph, ..Reader::default() };
    let mut setup = read_setup(second, &mut reader);
    setup.dynamics.stages = [first_stages, setup.dynamics.stages].concat();
    Model::new(setup, &mut reader.graph)
}

/// Runs `test` on the case of the `joined_model` of two files.
pub fn with_joined_case<T>(first: &str, second: &str, test: impl FnOnce(&Case) -> T) -> T {
    let model = joined_model(first, second);
    test(&Case::new(&model, model.setup.settings.clone()).unwrap())
}

/// A season in which `u` grows, diffuses and drifts at constant rates, and the map that follows it.
#[derive(Clone, Copy)]
pub struct LinearSeason {
    /// The length T.
    pub length: f64,
    /// The growth rate r.
    pub growth: f64,
    /// The diffusion coefficient D.
    pub diffusion: f64,
    /// The drift v.
    pub drift: f64,
    /// The factor m by which the map multiplies `u`.
    pub factor: f64,
}

/// A year of two seasons that differ in everything.
pub const TWO_SEASONS: [LinearSeason; 2] = [
    LinearSeason { length: 0.7, growth: 1.5, diffusion: 0.4, drift: 0.9, factor: 0.8 },
    LinearSeason { length: 1.9, growth: -0.3, diffusion: 1.1, drift: -0.2, factor: 1.7 },
];

impl LinearSeason {
    /// A file with this season and its map. It has these further `fields`.
    pub fn file(self, fields: &str) -> String {
        let Self { length, growth, diffusion, drift, factor } = self;
        format!(
            r#"(model: SemiDiscrete(rates: (u: "{growth}*u"), diffusion: (u: {diffusion}),
                drift: (u: {drift}), season: {length}, pulse: (u: "{factor}*u")), {fields})"#
        )
    }

    /// The logarithm T·(r + D·s² + v·s) + ln m of the factor by which they multiply e^(−sx).
    pub fn log_growth(self, s: f64) -> f64 {
        self.length * (self.growth + self.diffusion * s * s + self.drift * s) + self.factor.ln()
    }
}
