//! An expression over parameters and results, as `derive`, `checks`, `show` and `zero` have them.

use crate::experiment::{Formula, Item, Reader, Setting};
use crate::expr::{Node, text_code};
use crate::report::{Value, number};

#[derive(Clone, Debug)]
pub struct Expression {
    /// As typed.
    pub text: String,
    pub formula: Formula,
    form: Form,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    /// One result, which keeps its type.
    Bare,
    Truth,
    Number,
}

impl Expression {
    pub fn read(reader: &mut Reader, item: &Item) -> Self {
        let formula = reader.formula(item, Setting::Result);
        let form = match reader.graph.node(formula.id) {
            Node::Var(_) => Form::Bare,
            Node::Op(op, _) if op.is_logical() => Form::Truth,
            _ => Form::Number,
        };
        let as_number = || number(reader.graph.as_constant(formula.id).unwrap_or(f64::NAN), 17);
        Self {
            text: item.text().map_or_else(|_| as_number(), |text| text.trim().to_owned()),
            formula,
            form,
        }
    }

    /// A value as expressions read it.
    pub fn number(value: &Value) -> Option<f64> {
        match value {
            Value::Missing(_) => None,
            Value::Number(x) => Some(*x),
            Value::Bool(truth) => Some(f64::from(u8::from(*truth))),
            Value::Text(word) => Some(text_code(word)),
        }
    }

    /// `result` gives the name and the value of each result that it reads, if that is known yet.
    pub fn value<'a>(
        &self,
        params: &[f64],
        result: impl Fn(usize) -> Option<(&'a str, Value)>,
    ) -> Option<Value> {
        let mut inputs = Vec::new();
        for index in self.formula.results() {
            match result(index)? {
                (_, value) if self.form == Form::Bare => return Some(value),
                (name, Value::Missing(why)) => {
                    return Some(Value::missing(format!("`{name}` is missing: {why}")));
                }
                (_, value) => inputs.extend(Self::number(&value)),
            }
        }
        let value = self.formula.tape.value(params, &inputs);
        Some(if self.form == Form::Truth { (value != 0.0).into() } else { value.into() })
    }
}
