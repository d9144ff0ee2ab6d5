//! The expression language: text → postfix syntax → graph without duplicates → register tape.

mod derive;
mod graph;
mod lex;
mod lower;
mod op;
mod parse;
mod simplify;
mod tape;
#[cfg(test)]
mod tests;

pub use graph::{Field, Graph, Id, Node, Uses, Var};
pub use lower::{Scope, text_code};
pub use op::Op;
pub use parse::Syntax;
pub use tape::{BLOCK, Column, Machine, Tape};
