//! The expression language: text → postfix syntax → graph without duplicates → register tape.

mod derive;
mod extended;
mod graph;
mod interpreter;
mod interval;
mod lex;
mod lower;
mod machine;
mod op;
mod parse;
mod simplify;
mod tape;
#[cfg(test)]
mod tests;

pub use graph::{Field, Graph, Id, Node, Uses, Var};
pub use interpreter::Interpreter;
pub use interval::Interval;
pub use lower::{Scope, text_code};
pub use machine::{BLOCK, Column, Machine};
pub use op::Op;
pub use parse::Syntax;
pub use tape::Tape;
