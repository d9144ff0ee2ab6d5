//! An expression over parameters and results, as in the fields `derive`, `checks`, `show` and `zero`.
//!
//! The expression itself is evaluated in floating point. This module converts the results that it
//! reads into numbers, and its value back into a result of the right type.

mod present;

use crate::experiment::{Formula, Item, Reader, Setting};
use crate::expr::{Node, Var, text_code};
use crate::report::Value;

/// An expression that may read the results of analyses.
#[derive(Clone, Debug)]
pub struct Expression {
    /// The expression as the user typed it.
    pub text: String,
    /// The compiled expression.
    pub formula: Formula,
    value_type: ValueType,
}

/// The type of an expression's value, which its outermost operation decides.
#[derive(Clone, Copy, Debug, PartialEq)]
enum ValueType {
    /// The expression is a single name. If that is a result, the value keeps its type.
    Inherited,
    /// The expression is a comparison or a logical operation.
    Boolean,
    Number,
}

impl Expression {
    /// Reads an expression. Any problem with it is left with the reader.
    pub fn read(reader: &mut Reader, item: &Item) -> Self {
        let formula = reader.formula(item, Setting::Result);
        let value_type = match reader.graph.node(formula.id) {
            Node::Var(_) => ValueType::Inherited,
            Node::Op(op, _) if op.is_logical() => ValueType::Boolean,
            _ => ValueType::Number,
        };
        let text = match item.text() {
            Ok(text) => text.trim().to_owned(),
            Err(_) => present::literal(reader.graph.as_constant(formula.id).unwrap_or(f64::NAN)),
        };
        Self { text, formula, value_type }
    }

    /// The number that stands for a value within an expression: 0 or 1 for a truth value, and for a
    /// text the same code as a quoted word has.
    pub fn number(value: &Value) -> Option<f64> {
        match value {
            Value::Missing(_) => None,
            Value::Number(number) => Some(*number),
            Value::Bool(truth) => Some(if *truth { 1.0 } else { 0.0 }),
            Value::Text(word) => Some(text_code(word)),
        }
    }

    /// Evaluates the expression. Given the index of a result, `result` returns its name and value if
    /// it is known yet. The value of the expression is `None` if it meets a result that is still
    /// unknown. It is missing if it first meets one that is missing, unless it asks `missing` of that.
    pub fn value<'a>(
        &self,
        params: &[f64],
        result: impl Fn(usize) -> Option<(&'a str, Value)>,
    ) -> Option<Value> {
        let mut inputs = Vec::new();
        for (index, &input) in self.formula.results().zip(self.formula.inputs.iter()) {
            let (name, value) = result(index)?;
            if self.value_type == ValueType::Inherited {
                return Some(value);
            }
            let is_guarded = self.formula.inputs.contains(&Var::IsMissing(index));
            match (input, &value) {
                (Var::IsMissing(_), _) => inputs.push(matches!(value, Value::Missing(_)).into()),
                (_, Value::Missing(_)) if is_guarded => inputs.push(f64::NAN),
                (_, Value::Missing(reason)) => return Some(present::missing_input(name, reason)),
                _ => inputs.extend(Self::number(&value)),
            }
        }
        let value = self.formula.tape.value(params, &inputs);
        Some(match self.value_type {
            ValueType::Boolean => Value::from(value != 0.0),
            ValueType::Inherited | ValueType::Number => Value::from(value),
        })
    }
}
