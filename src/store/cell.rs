//! Rows of values in the stored forms: `[1.5, true, "pulled", {"missing": "why"}]`.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use serde::de::{self, Deserializer, MapAccess, Visitor};
use serde::{Deserialize, Serialize, Serializer};

use crate::report::Value;

/// A row to be written.
pub struct Cells<'a>(pub &'a [Value]);

/// One value as read.
pub struct Cell(pub Value);

/// How many of `cells` have no value.
pub fn missing(cells: &[Cell]) -> u16 {
    let count = cells.iter().filter(|cell| matches!(cell.0, Value::Missing(_))).count();
    count.try_into().unwrap_or(u16::MAX)
}

impl Serialize for Cells<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        #[serde(untagged)]
        enum Written<'a> {
            Number(f64),
            Bool(bool),
            Text(&'a str),
            Missing { missing: &'a str },
        }
        to.collect_seq(self.0.iter().map(|value| match value {
            Value::Number(x) => Written::Number(*x),
            Value::Bool(truth) => Written::Bool(*truth),
            Value::Text(text) => Written::Text(text),
            Value::Missing(missing) => Written::Missing { missing },
        }))
    }
}

impl<'de> Deserialize<'de> for Cell {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(CellVisitor).map(Self)
    }
}

struct CellVisitor;

impl<'de> Visitor<'de> for CellVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a float, a boolean, a string or {\"missing\": reason}")
    }

    fn visit_f64<E>(self, x: f64) -> Result<Value, E> {
        Ok(Value::Number(x))
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Value, E> {
        Ok(truth.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Value, M::Error> {
        match map.next_entry::<&str, Arc<str>>()? {
            Some(("missing", reason)) => Ok(Value::Missing(reason)),
            _ => Err(de::Error::missing_field("missing")),
        }
    }
}

/// Texts met lately, so that a reason which a million rows repeat is in memory once.
#[derive(Default)]
pub struct Texts(HashSet<Arc<str>>);

impl Texts {
    pub fn share(&mut self, Cell(mut value): Cell) -> Value {
        if let Value::Text(text) | Value::Missing(text) = &mut value {
            if let Some(known) = self.0.get(text) {
                *text = known.clone();
            } else {
                if self.0.len() >= 4096 {
                    self.0.clear();
                }
                self.0.insert(text.clone());
            }
        }
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn every_value_reads_back_exactly(x: f64, truth: bool, text: String) {
            let row = [x.into(), truth.into(), text.as_str().into(), Value::missing(&text)];
            let read: Vec<Cell> =
                serde_json::from_slice(&serde_json::to_vec(&Cells(&row)).unwrap()).unwrap();
            assert_eq!(read.into_iter().map(|cell| cell.0).collect::<Vec<_>>(), row);
        }
    }
}
