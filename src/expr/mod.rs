//! The expression language: text → postfix syntax → graph without duplicates → register tape.

mod bounds;
mod curve;
mod derive;
mod enclosure;
mod extended;
mod functions;
mod graph;
mod interpreter;
mod interval;
mod lex;
mod lower;
mod machine;
mod op;
mod parse;
mod scope;
mod simplify;
mod tabulated;
mod tape;
mod terms;
#[cfg(test)]
mod tests;

pub use bounds::Interval;
pub use curve::{Curve, Joining};
pub use enclosure::Enclosure;
pub use graph::{Field, Graph, Id, Node, Uses, Var};
pub use interpreter::Interpreter;
pub use lower::text_code;
pub use machine::{BLOCK, Column, Machine};
pub use op::Op;
pub use parse::Syntax;
pub use scope::{Bound, Function, Library, Scope, bracketed, element, flattened, is_element};
pub use tabulated::{Table, Tabulated};
pub use tape::Tape;
pub use terms::Terms;
