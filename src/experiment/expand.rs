//! Turns each entry that stands for many, by indices, a list or a matrix, into those many. They keep
//! the places of the text that the user wrote.

use std::collections::HashMap;
use std::sync::Arc;

use super::tree::{Kind, instance};
use super::{Entry, Item, Reader, limits};
use crate::expr::{Bound, Syntax, bracketed, element};
use crate::source::Problem;

/// The records in which a list stands for its elements.
const OF_VALUES: [&str; 9] =
    ["params", "define", "initial", "near", "into", "diffusion", "motility", "drift", "reset"];
/// The names in these are labels or whole expressions.
const AS_WRITTEN: [&str; 5] = ["figures", "indices", "data", "maps", "match"];

struct Expansion<'a> {
    reader: &'a mut Reader,
    /// The items so far.
    count: usize,
}

/// An entry, and how many of its indices the text leaves open. The one with fewest wins.
type Candidate = (Entry, usize);

impl Item {
    /// Also gives `reader` the file's indices.
    pub fn expanded(&self, reader: &mut Reader) -> Result<Self, Problem> {
        let indices =
            self.entries().unwrap_or_default().iter().find(|entry| entry.name == "indices");
        for Entry { name, span, item, .. } in
            indices.map_or(Ok(&[][..]), |own| own.item.entries())?
        {
            let last = match item.kind {
                _ if !Syntax::is_name(name) || ["t", "pi"].contains(&name.as_str()) => {
                    return Err(Problem::new(
                        *span,
                        format!("`{name}` cannot name an index"),
                        "choose another name",
                    ));
                }
                Kind::Number(last)
                    if last.fract() == 0.0 && (1.0..=limits::ENTRIES as f64).contains(&last) =>
                {
                    last
                }
                _ => {
                    let help =
                        "it decides how many species there are, so it cannot follow a parameter";
                    return Err(item
                        .expected(&format!("a whole number from 1 to {}", limits::ENTRIES), help));
                }
            };
            reader.library.indices.push((name.clone(), last as usize));
        }
        Expansion { reader, count: 0 }.item(self, &Arc::default(), "")
    }
}

impl Expansion<'_> {
    fn count(&mut self, item: &Item) -> Result<(), Problem> {
        self.count += 1;
        if self.count <= limits::ELEMENTS {
            return Ok(());
        }
        let message =
            format!("the file expands to more items than the limit of {}", limits::ELEMENTS);
        Err(Problem::new(item.span, message, "use fewer classes"))
    }

    /// `field` is the name under which it stands.
    fn item(&mut self, item: &Item, bound: &Arc<Bound>, field: &str) -> Result<Item, Problem> {
        self.count(item)?;
        let mut all = |items: &[Item]| {
            items.iter().map(|own| self.item(own, bound, "")).collect::<Result<_, _>>()
        };
        let kind = match &item.kind {
            Kind::List(items) => Kind::List(all(items)?),
            Kind::Tuple(items) => Kind::Tuple(all(items)?),
            Kind::Tagged(name, inner) => {
                Kind::Tagged(name.clone(), Box::new(self.item(inner, bound, "")?))
            }
            Kind::Record(entries) if !AS_WRITTEN.contains(&field) => {
                Kind::Record(self.record(entries, bound, OF_VALUES.contains(&field))?)
            }
            other => other.clone(),
        };
        Ok(Item { span: item.span, kind, bound: Arc::clone(bound), factor: item.factor })
    }

    fn record(
        &mut self,
        entries: &[Entry],
        bound: &Arc<Bound>,
        of_values: bool,
    ) -> Result<Vec<Entry>, Problem> {
        let mut all = Vec::new();
        for entry in entries {
            for (name, inner) in self.instances(entry, bound)? {
                let open = inner.len() - bound.len();
                let own = Entry::new(
                    name,
                    entry.span,
                    self.item(&entry.item, &inner, &entry.name)?,
                    open > 0,
                );
                if of_values && matches!(own.item.kind, Kind::List(_) | Kind::Tagged(..)) {
                    self.reader.arrays.push(own.name.clone());
                }
                if of_values { self.elements(own, open, &mut all)? } else { all.push((own, open)) }
            }
        }
        most_particular(all)
    }

    /// The names that `n[i]` or `f[i](a)` stands for, each with the indices that it binds.
    fn instances(
        &self,
        entry: &Entry,
        bound: &Arc<Bound>,
    ) -> Result<Vec<(String, Arc<Bound>)>, Problem> {
        let (head, tail) = entry.name.split_at(entry.name.find('(').unwrap_or(entry.name.len()));
        let Some((stem, indices)) = bracketed(head, ['[', ']']) else {
            return Ok(vec![(entry.name.clone(), Arc::clone(bound))]);
        };
        let (library, mut all) = (&self.reader.library, vec![bound.to_vec()]);
        for &index in indices.iter().filter(|own| own.parse::<usize>().is_err()) {
            if all[0].iter().any(|own| own.0 == index) {
                continue;
            }
            let Some(last) = library.last_of(index) else {
                let help = match index.starts_with(['t', 'n']) && library.indices.is_empty() {
                    true => format!("for its next value, write `{stem}` alone"),
                    false => {
                        "an entry's name takes whole numbers, and the names under `indices: (i: 4)`"
                            .into()
                    }
                };
                return Err(Problem::new(entry.span, format!("unknown index `{index}`"), help));
            };
            if all.len() * last > limits::ELEMENTS {
                let message =
                    format!("this stands for more entries than the limit of {}", limits::ELEMENTS);
                return Err(Problem::new(entry.span, message, "use fewer classes"));
            }
            let further = |outer: Vec<_>| {
                (1..=last).map(move |at| [&outer[..], &[(index.to_owned(), at)]].concat())
            };
            all = all.into_iter().flat_map(further).collect();
        }
        let named =
            |bound: Vec<(String, usize)>| (instance(stem, &indices, &bound) + tail, bound.into());
        Ok(all.into_iter().map(named).collect())
    }

    /// Adds the entry, or the elements of its list or matrix.
    fn elements(
        &mut self,
        entry: Entry,
        open: usize,
        all: &mut Vec<Candidate>,
    ) -> Result<(), Problem> {
        match &entry.item.kind {
            Kind::List(items) if !items.is_empty() => {
                let length = |item: &Item| item.list().map_or(0, <[_]>::len);
                if let Some(odd) = items.iter().find(|own| length(own) != length(&items[0])) {
                    return Err(odd.expected(
                        &format!("{} numbers, as in the first row", length(&items[0]).max(1)),
                        "write 0 for none",
                    ));
                }
                (1..).zip(items).try_for_each(|(at, item)| {
                    let own = Entry::new(
                        element(&entry.name, [at]),
                        entry.span,
                        item.clone(),
                        entry.is_shared,
                    );
                    self.elements(own, open + 1, all)
                })
            }
            Kind::Tagged(tag, inner) if tag == "Matrix" => {
                let sizes: Vec<usize> =
                    self.reader.library.indices.iter().map(|own| own.1).collect();
                let columns = self.reader.tables.matrix(&entry.name, inner, &sizes)?;
                for row in 0..columns.first().map_or(0, Vec::len) {
                    for (column, values) in (1..).zip(&columns) {
                        self.count(&entry.item)?;
                        let name =
                            element(&entry.name, [row + 1, column].into_iter().take(columns.len()));
                        let item = Item {
                            span: entry.item.span,
                            kind: Kind::Number(values[row]),
                            bound: Arc::default(),
                            factor: 1.0,
                        };
                        all.push((Entry::new(name, entry.span, item, true), open + 2));
                    }
                }
                Ok(())
            }
            _ => {
                all.push((entry, open));
                Ok(())
            }
        }
    }
}

/// Of entries with one name, the most particular one, in the place of the most general.
fn most_particular(all: Vec<Candidate>) -> Result<Vec<Entry>, Problem> {
    // For each name, the candidates with the fewest and the most open indices.
    let mut extremes: HashMap<&str, [usize; 2]> = HashMap::new();
    for (index, (entry, open)) in all.iter().enumerate() {
        let [best, widest] = extremes.entry(&entry.name).or_insert([index; 2]);
        if *best != index && all[*best].1 == *open {
            return Err(Problem::new(
                entry.span,
                format!("duplicate entry `{}`", entry.name),
                "remove or rename one of the two",
            ));
        }
        *best = if *open < all[*best].1 { index } else { *best };
        *widest = if *open > all[*widest].1 { index } else { *widest };
    }
    let mut kept: Vec<[usize; 2]> = extremes.into_values().collect();
    kept.sort_unstable_by_key(|[_, widest]| *widest);
    let mut all: Vec<Option<Entry>> = all.into_iter().map(|own| Some(own.0)).collect();
    Ok(kept.into_iter().filter_map(|[best, _]| all[best].take()).collect())
}
