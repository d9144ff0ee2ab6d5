//! The sentences about a model and its features.

use crate::diagnostic::model::ModelDiagnostic;

pub fn describe(diagnostic: &ModelDiagnostic) -> String {
    match *diagnostic {}
}
