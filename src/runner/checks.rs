//! The entries of `checks`.

use crate::analysis::Expression;
use crate::experiment::{Formula, Item, Reader};
use crate::report::{Check, Value};
use crate::source::Problem;

pub struct CheckSpec {
    value: Expression,
    expect: Option<Expression>,
    within: Formula,
}

impl CheckSpec {
    pub fn read(reader: &mut Reader, item: &Item) -> Result<Self, Problem> {
        let fields = item.fields(&["value", "expect", "within"])?;
        let within = match (fields.get("within"), fields.get("expect")) {
            (Some(within), None) => {
                return Err(Problem::new(
                    within.span,
                    "`within` needs `expect`",
                    "add the expected value",
                ));
            }
            (Some(within), _) => reader.number(within),
            (None, _) => reader.constant(1e-6, item.span),
        };
        let value = Expression::read(reader, fields.need("value")?);
        Ok(Self {
            value,
            expect: fields.get("expect").map(|item| Expression::read(reader, item)),
            within,
        })
    }

    pub fn within(&self, params: &[f64]) -> Result<f64, Problem> {
        self.within.checked(params, "within", "zero or positive", |within| within >= 0.0)
    }

    /// `None` until all that it reads is known.
    pub fn outcome(
        &self,
        params: &[f64],
        value: impl Fn(&Expression) -> Option<Value>,
    ) -> Option<Check> {
        let (got, within) = (value(&self.value)?, self.within(params).ok()?);
        let expect = match &self.expect {
            Some(expect) => Some(value(expect)?),
            None => None,
        };
        let passed = match (Expression::number(&got), expect.as_ref().map(Expression::number)) {
            (Some(value), None) => value != 0.0 && !matches!(got, Value::Text(_)),
            (Some(value), Some(Some(wanted))) if matches!(got, Value::Text(_)) => value == wanted,
            (Some(value), Some(Some(wanted))) => {
                (value - wanted).abs() <= within * if wanted == 0.0 { 1.0 } else { wanted.abs() }
            }
            _ => false,
        };
        Some(Check { value: self.value.text.clone(), got, expect, within, passed })
    }
}
