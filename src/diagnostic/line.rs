//! What can be said of the equations on a grid.

#[derive(Clone, Debug)]
pub enum LineDiagnostic {
    /// A failure within the season with this number.
    InSeason { season: f64, cause: Box<super::Diagnostic> },
}
