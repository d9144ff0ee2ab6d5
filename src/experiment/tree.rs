//! A RON file as a tree in which every item knows its place.

use std::fmt;
use std::sync::{Arc, OnceLock};

use ron::value::RawValue;
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::{habits, limits};
use crate::expr::{Bound, bracketed, element};
use crate::source::{Problem, Span, look_up, nearest};

#[derive(Clone, Debug)]
pub struct Item {
    pub span: Span,
    pub(super) kind: Kind,
    /// The indices in the names of the entries around it.
    pub(super) bound: Arc<Bound>,
    /// The factor on its value if it is an expression. It is 1 unless the file is restated in other units.
    pub(super) factor: f64,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Number(f64),
    Text {
        text: String,
        /// Of its first character in the file.
        offset: usize,
        /// Escapes that may have been meant as LaTeX.
        commands: Vec<habits::Command>,
    },
    /// A bare identifier.
    Word(String),
    List(Vec<Item>),
    Record(Vec<Entry>),
    Tuple(Vec<Item>),
    /// `Name(…)`.
    Tagged(String, Box<Item>),
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    /// Of the name.
    pub span: Span,
    pub item: Item,
    /// Whether its value stands for other elements too.
    pub is_shared: bool,
    /// Set when the entry is found to be no known field.
    unknown: OnceLock<Unknown>,
}

#[derive(Clone, Debug)]
struct Unknown {
    problem: Problem,
    /// The field that it is taken for, so that the rest of the file can still be checked.
    meant: Option<String>,
}

/// What stands between a pair of brackets, one level deep.
enum Children<'a> {
    Named(Vec<(String, &'a RawValue)>),
    Plain(Vec<&'a RawValue>),
}

struct Key(String);
struct KeyVisitor;
struct ChildrenVisitor;

impl Visitor<'_> for KeyVisitor {
    type Value = Key;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a name")
    }

    fn visit_str<E>(self, name: &str) -> Result<Key, E> {
        Ok(Key(name.to_owned()))
    }
}

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(KeyVisitor)
    }
}

impl<'de> Visitor<'de> for ChildrenVisitor {
    type Value = Children<'de>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number, text in quotes, or entries in brackets")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Children::Named(Vec::new()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut entries = Vec::new();
        while let Some((Key(name), value)) = map.next_entry()? {
            entries.push((name, value));
        }
        Ok(Children::Named(entries))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| seq.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Children::Plain)
    }
}

impl<'de> Deserialize<'de> for Children<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ChildrenVisitor)
    }
}

/// The item that `piece`, a slice of `file`, spells.
fn build(file: &str, piece: &str) -> Result<Item, Problem> {
    let piece = habits::trimmed(piece);
    let start = (piece.as_ptr() as usize).saturating_sub(file.as_ptr() as usize);
    let span = Span::new(start, start + piece.len());
    let fault = |message: &str, help: &str| Problem::new(span, message, help);
    let bad_text = |_| fault("this is not plain text", "write it between double quotes");
    let bad_number = |_| fault("this is not a number", "write it like 0.5 or 1e-3");
    let bad_entries = |_| {
        let help = "write entries as `(name: value)` or `{\"name\": value}`";
        fault("a name in curly brackets needs quotes", help)
    };
    let word = piece.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(piece.len());
    let kind = match piece.chars().next().unwrap_or(' ') {
        '"' | 'r' if piece.ends_with(['"', '#']) => Kind::Text {
            text: ron::from_str(piece).map_err(bad_text)?,
            offset: start + piece.find('"').unwrap_or(0) + 1,
            commands: habits::commands(piece, start),
        },
        '(' | '[' | '{' => match ron::from_str(piece).map_err(bad_entries)? {
            Children::Named(entries) => Kind::Record(record(file, entries)?),
            Children::Plain(items) => {
                let items =
                    items.iter().map(|raw| build(file, raw.get_ron())).collect::<Result<_, _>>()?;
                if piece.starts_with('[') { Kind::List(items) } else { Kind::Tuple(items) }
            }
        },
        first if first.is_alphabetic() || first == '_' => match &piece[..word] {
            "NaN" | "inf" => Kind::Number(f64::NAN),
            name if word == piece.len() => Kind::Word(name.to_owned()),
            name => match (name, build(file, &piece[word..])?) {
                ("Some", Item { kind: Kind::Tuple(mut inner), .. }) if inner.len() == 1 => {
                    return Ok(inner.remove(0));
                }
                (_, inner) => Kind::Tagged(name.to_owned(), Box::new(inner)),
            },
        },
        '\'' => return Err(fault("text needs double quotes", "write \" for '")),
        _ => Kind::Number(
            ron::from_str(piece)
                .or_else(|_| ron::from_str::<i64>(piece).map(|n| n as f64))
                .map_err(bad_number)?,
        ),
    };
    Ok(Item { span, kind, bound: Arc::default(), factor: 1.0 })
}

fn record(file: &str, raw: Vec<(String, &RawValue)>) -> Result<Vec<Entry>, Problem> {
    let mut entries: Vec<Entry> = Vec::new();
    for (name, value) in raw {
        let item = build(file, value.get_ron())?;
        let after = entries.last().map_or(0, |last| last.item.span.end);
        let found = file.get(after..item.span.start).and_then(|before| before.rfind(&name));
        let span = found.map_or(item.span, |at| Span::new(after + at, after + at + name.len()));
        if entries.len() == limits::ENTRIES {
            return Err(Problem::new(
                span,
                format!("more entries than the limit of {}", limits::ENTRIES),
                "split the file",
            ));
        } else if entries.iter().any(|entry| entry.name == name) {
            return Err(Problem::new(
                span,
                format!("duplicate entry `{name}`"),
                "remove or rename one of the two",
            ));
        }
        entries.push(Entry::new(name, span, item, false));
    }
    Ok(entries)
}

impl Entry {
    pub(super) fn new(name: String, span: Span, item: Item, is_shared: bool) -> Self {
        Self { name, span, item, is_shared, unknown: OnceLock::new() }
    }

    /// Its name as an item, for a record whose names are expressions.
    pub fn name_as_expression(&self) -> Item {
        let kind =
            Kind::Text { text: self.name.clone(), offset: self.span.start, commands: Vec::new() };
        Item { span: self.span, kind, bound: Arc::clone(&self.item.bound), factor: 1.0 }
    }
}

/// `A_1_2` for the stem `A` and the indices `i` and `2`, where `i` is bound to 1.
pub(super) fn instance(stem: &str, indices: &[&str], bound: &Bound) -> String {
    let value = |&index: &&str| {
        let own = bound.iter().find(|own| own.0 == index);
        own.map_or_else(|| index.to_owned(), |own| own.1.to_string())
    };
    element(stem, indices.iter().map(value))
}

impl Item {
    pub fn parse(file: &str) -> Result<Self, Problem> {
        habits::check_nesting(file)?;
        // A raw value cannot end in a comment that has no line break.
        let text = format!("{file}\n");
        let raw: &RawValue = ron::from_str(&text).map_err(|error| habits::explain(file, &error))?;
        let item = build(&text, raw.get_ron())?;
        // RON lets a record carry its type's name.
        Ok(match item.kind {
            Kind::Tagged(name, inner) if name == "Experiment" => *inner,
            _ => item,
        })
    }

    pub fn expected(&self, what: &str, help: impl Into<String>) -> Problem {
        Problem::new(self.span, format!("expected {what}"), help)
    }

    pub fn text(&self) -> Result<&str, Problem> {
        match &self.kind {
            Kind::Text { text, .. } => Ok(text),
            Kind::Word(word) => Err(self.expected("text in quotes", format!("write \"{word}\""))),
            _ => Err(self.expected("text in quotes", "such as \"name\"")),
        }
    }

    /// Text that names something, with `A[i, 2]` as `A_1_2`.
    pub fn name(&self) -> Result<String, Problem> {
        let text = self.text()?;
        let named = bracketed(text, ['[', ']']);
        Ok(named.map_or_else(|| text.to_owned(), |(stem, all)| instance(stem, &all, &self.bound)))
    }

    /// What is in the brackets of `Name(…)`, or else itself.
    pub fn untagged(&self) -> &Self {
        if let Kind::Tagged(_, inner) = &self.kind { inner } else { self }
    }

    /// It and all the items within it.
    pub(super) fn visit<'a>(&'a self, visitor: &mut impl FnMut(&'a Self)) {
        visitor(self);
        match &self.kind {
            Kind::Number(_) | Kind::Text { .. } | Kind::Word(_) => {}
            Kind::List(items) | Kind::Tuple(items) => {
                items.iter().for_each(|own| own.visit(visitor))
            }
            Kind::Record(entries) => entries.iter().for_each(|own| own.item.visit(visitor)),
            Kind::Tagged(_, inner) => inner.visit(visitor),
        }
    }

    pub fn truth(&self) -> Result<bool, Problem> {
        Ok(self.choice("value", &["false", "true"])? == 1)
    }

    /// The items of a list, or of a tuple.
    pub fn list(&self) -> Result<&[Self], Problem> {
        match &self.kind {
            Kind::List(items) | Kind::Tuple(items) => Ok(items),
            _ => Err(self.expected("a list", "write it in square brackets: [a, b]")),
        }
    }

    /// The items of a list, or else this item alone.
    pub fn one_or_more(&self) -> &[Self] {
        self.list().unwrap_or(std::slice::from_ref(self))
    }

    pub fn entries(&self) -> Result<&[Entry], Problem> {
        match &self.kind {
            Kind::Record(entries) => Ok(entries),
            Kind::List(items) | Kind::Tuple(items) if items.is_empty() => Ok(&[]),
            Kind::Tagged(tag, _) => {
                Err(self
                    .expected("named entries", format!("give it a name, as in `(k: {tag}(…))`")))
            }
            _ => Err(self.expected("named entries", "write them as `(name: value, other: value)`")),
        }
    }

    pub fn is_record(&self) -> bool {
        matches!(self.kind, Kind::Record(_))
    }

    /// Whether it is `None`, or brackets with nothing in them.
    pub fn is_empty(&self) -> bool {
        matches!(&self.kind, Kind::Word(word) if word == "None")
            || self.entries().is_ok_and(<[_]>::is_empty)
    }

    /// Entries whose names must be among `known`. Any other is noted for `unknown_fields`.
    pub fn fields(&self, known: &[&str]) -> Result<Fields<'_>, Problem> {
        let help = || format!("write `({}: …)`", known.join(": …, "));
        let entries = self.entries().map_err(|problem| Problem { help: help(), ..problem })?;
        let is_absent = |field: &&str| entries.iter().all(|entry| entry.name != *field);
        for Entry { name, span, unknown, .. } in entries {
            if !known.contains(&name.as_str()) {
                let meant = nearest(name, known).filter(is_absent).map(str::to_owned);
                let mut problem = Problem::unknown(*span, "field", name, known);
                // Those words belong at the top of the file, or in its model.
                let is_outer = ["model", "rates", "next"].iter().any(|own| known.contains(own));
                if let Some(cure) = habits::cure(name).filter(|_| is_outer && meant.is_none()) {
                    problem.help = cure.into();
                }
                let _ = unknown.set(Unknown { problem, meant });
            }
        }
        Ok(Fields { entries, span: self.span })
    }

    /// All that `fields` has met within this item.
    pub fn unknown_fields(&self) -> Vec<Problem> {
        let mut all = Vec::new();
        self.visit(&mut |item| {
            let entries = if let Kind::Record(entries) = &item.kind { &entries[..] } else { &[] };
            all.extend(
                entries.iter().filter_map(|entry| Some(entry.unknown.get()?.problem.clone())),
            );
        });
        all
    }

    /// Which of the bare words `known` this is.
    pub fn choice(&self, what: &str, known: &[&str]) -> Result<usize, Problem> {
        match &self.kind {
            Kind::Word(word) => look_up(self.span, what, word, known),
            _ => Err(self.expected(
                &format!("one of {}", known.join(", ")),
                "write it without quotes or brackets",
            )),
        }
    }

    /// Which of `known` tags this, as in `Laplace(rate: 1)`, and what is in its brackets.
    pub fn tagged(&self, what: &str, known: &[&str]) -> Result<(usize, &Self), Problem> {
        let (Kind::Tagged(name, _) | Kind::Word(name)) = &self.kind else {
            return Err(self.expected(
                &format!("the name of the {what} and its fields"),
                format!("one of {}", known.join("(…), ") + "(…)"),
            ));
        };
        let span = Span::new(self.span.start, self.span.start + name.len());
        let index = look_up(span, what, name, known).map_err(|problem| {
            let cure = habits::cure(name).filter(|_| known.contains(&"Ode"));
            Problem { help: cure.map_or(problem.help.clone(), String::from), ..problem }
        })?;
        match &self.kind {
            Kind::Tagged(_, inner) => Ok((index, inner)),
            _ => Err(Problem::new(
                span,
                format!("`{name}` needs brackets"),
                format!("write `{name}()`"),
            )),
        }
    }

    /// The one unnamed item in a pair of brackets, as in `Values([1, 2])`.
    pub fn only(&self, example: &str) -> Result<&Self, Problem> {
        match &self.kind {
            Kind::Tuple(items) if items.len() == 1 => Ok(&items[0]),
            _ => Err(self.expected("one item in these brackets", format!("as in `{example}`"))),
        }
    }
}

/// The entries of a record whose names have been checked.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    pub(super) entries: &'a [Entry],
    pub span: Span,
}

impl<'a> Fields<'a> {
    pub fn get(&self, name: &str) -> Option<&'a Item> {
        let stands_for = |entry: &&Entry| match entry.unknown.get() {
            Some(unknown) => unknown.meant.as_deref() == Some(name),
            None => entry.name == name,
        };
        let item = &self.entries.iter().find(stands_for)?.item;
        (!matches!(&item.kind, Kind::Word(word) if word == "None")).then_some(item)
    }

    /// Where the name of a field stands, or else the record.
    pub fn name_span(&self, name: &str) -> Span {
        self.entries.iter().find(|entry| entry.name == name).map_or(self.span, |entry| entry.span)
    }

    pub fn need(&self, name: &str) -> Result<&'a Item, Problem> {
        let opening = Span::new(self.span.start, self.span.start + 1);
        self.get(name).ok_or_else(|| {
            Problem::new(
                opening,
                format!("missing field `{name}`"),
                format!("add `{name}: …` in these brackets"),
            )
        })
    }

    /// The entries of a field, or none if it is left out.
    pub fn entries(&self, name: &str) -> Result<&'a [Entry], Problem> {
        self.get(name).map_or(Ok(&[]), Item::entries)
    }

    pub fn text(&self, name: &str) -> Result<Option<String>, Problem> {
        self.get(name).map(|item| item.text().map(str::to_owned)).transpose()
    }
}
