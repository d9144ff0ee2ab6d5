//! An expression over parameters and results, as in the fields `derive`, `checks`, `show` and `zero`.
//!
//! The expression itself is evaluated in floating point. This module converts the results that it
//! reads into numbers, and its value back into a result of the right type. If it reads a result that is
//! censored, it is evaluated in interval arithmetic instead, so that `a.time < 80` is false for an
//! arrival that has not happened by the time 100.

mod present;

use crate::experiment::{Formula, Item, Reader, Setting};
use crate::expr::{Interpreter, Interval, Node, Var, text_code};
use crate::report::{Bounds, Reading, Value};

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

    /// Evaluates the expression. Given the index of a result, `result` returns its name and reading if
    /// it is known yet. The expression has no reading if it meets a result that is still unknown. It is
    /// missing if it first meets one that is missing, unless it asks `missing` of that, or that is
    /// censored and its bounds decide.
    pub fn reading<'a>(
        &self,
        params: &[f64],
        result: impl Fn(usize) -> Option<(&'a str, Reading)>,
    ) -> Option<Reading> {
        let mut inputs = Vec::new();
        let mut first_censored = None;
        for (index, input) in self.formula.results().zip(self.formula.inputs.iter()) {
            let (name, reading) = result(index)?;
            if self.value_type == ValueType::Inherited {
                return Some(reading);
            }
            let is_guarded = self.formula.inputs.contains(&Var::IsMissing(index));
            match (&reading.value, reading.bounds) {
                (value, _) if matches!(input, Var::IsMissing(_)) => {
                    inputs.push(f64::from(matches!(value, Value::Missing(_))).into());
                }
                (Value::Missing(reason), Some(Bounds { low, high })) => {
                    first_censored.get_or_insert_with(|| present::missing_input(name, reason));
                    inputs.push(Interval { low, high });
                }
                (Value::Missing(_), None) if is_guarded => inputs.push(f64::NAN.into()),
                (Value::Missing(reason), None) => {
                    return Some(present::missing_input(name, reason).into());
                }
                (value, _) => inputs.extend(Self::number(value).map(Interval::from)),
            }
        }
        Some(match first_censored {
            Some(missing) => self.reading_within(params, &inputs, missing),
            None => {
                let numbers: Vec<f64> = inputs.iter().map(|input| input.low).collect();
                self.typed(self.formula.tape.value(params, &numbers)).into()
            }
        })
    }

    /// Evaluates the expression in interval arithmetic. It is `missing` unless all the numbers within
    /// the `inputs` give it the same value.
    fn reading_within(&self, params: &[f64], inputs: &[Interval], missing: Value) -> Reading {
        let mut interpreter = Interpreter::<Interval>::new(&self.formula.tape, params);
        interpreter.run(|index, _| inputs[index]);
        let Interval { low, high } = interpreter.output(0);
        let bounds = Bounds::between(low, high);
        match bounds.as_number() {
            Some(number) => self.typed(number).into(),
            None => Reading::censored(missing, bounds),
        }
    }

    /// The computed number as a value of the expression's type.
    fn typed(&self, number: f64) -> Value {
        match self.value_type {
            ValueType::Boolean => Value::from(number != 0.0),
            ValueType::Inherited | ValueType::Number => Value::from(number),
        }
    }
}
