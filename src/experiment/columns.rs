//! Expressions in the columns of a table, evaluated in each row.

use std::cell::RefCell;
use std::collections::HashSet;

use crate::data::{Selection, Table, date, truth};
use crate::expr::{Graph, Id, Node, Op, Scope, Syntax, Var, text_code};
use crate::source::{Problem, Span};

/// A misspelt word is compared with up to so many of a column's labels.
const MAX_SUGGESTED_LABELS: usize = 10_000;
/// A longer cell is a note, and is not suggested as a label.
const MAX_LABEL_LENGTH: usize = 80;

/// Reads `d.NAME` as a column. It keeps to one of `tables`.
struct Columns<'a> {
    tables: &'a [&'a Selection],
    chosen: Option<usize>,
    /// Whether `NAME` alone will do.
    is_within: bool,
    columns: Vec<(usize, Span)>,
    words: RefCell<Vec<(String, Span)>>,
}

impl Scope for Columns<'_> {
    fn name(&mut self, graph: &mut Graph, name: &str, span: Span) -> Result<Id, Problem> {
        let is_column = self.is_within && self.tables[0].file.table.column(name, span).is_ok();
        if let Some(truth) = truth(name).filter(|_| !is_column) {
            return Ok(graph.constant(f64::from(truth)));
        }
        let (stem, rest) = name.split_once('.').unwrap_or(("", name));
        let known: Vec<&str> = self.tables.iter().map(|own| own.name.as_str()).collect();
        let (table, column) = match known.iter().position(|own| *own == stem) {
            Some(table) => (table, rest),
            None if self.is_within => (0, name),
            None if known.is_empty() => {
                let help = "name a file, as in `data: (d: \"file.csv\")`, and write `d.COLUMN`";
                return Err(Problem::new(
                    span,
                    format!("`{name}` is no column, since there are no data"),
                    help,
                ));
            }
            None if stem.is_empty() => {
                let help = format!(
                    "only columns and numbers can be used here, as in `{}.{name}`",
                    known[0]
                );
                return Err(Problem::new(span, format!("`{name}` is no column"), help));
            }
            None => return Err(Problem::unknown(span, "data", stem, &known)),
        };
        if *self.chosen.get_or_insert(table) != table {
            return Err(Problem::new(
                span,
                "the rows of two tables cannot be matched",
                "use the columns of one",
            ));
        }
        let column = self.tables[table].file.table.column(column, span)?;
        self.columns.push((column, span));
        Ok(graph.var(Var::State(column)))
    }

    fn kernels(&self) -> &[String] {
        &[]
    }

    fn text(&self, word: &str, span: Span) -> Result<(), Problem> {
        self.words.borrow_mut().push((word.into(), span));
        Ok(())
    }
}

/// Which of `tables` the expression reads, and its value in each of their rows: NaN where it is missing.
pub fn evaluate(
    (syntax, span): (&Syntax, Span),
    (tables, is_within): (&[&Selection], bool),
    warnings: &mut Vec<String>,
) -> Result<(usize, Vec<f64>), Problem> {
    let (mut graph, mut problems) = (Graph::default(), Vec::new());
    let mut scope =
        Columns { tables, chosen: None, is_within, columns: Vec::new(), words: Default::default() };
    let root = syntax.lower(&mut graph, &mut scope, &mut problems);
    problems.into_iter().next().map_or(Ok(()), Err)?;
    let chosen = scope.chosen.ok_or_else(|| {
        Problem::new(span, "this reads no column", "a column is written `d.NAME`")
    })?;
    let (table, rows) = (&tables[chosen].file.table, &tables[chosen].rows);

    // The inputs are the nodes that the table gives a value in each row.
    let mut inputs = Vec::new();
    for (word, place) in scope.words.borrow().iter() {
        inputs.extend(uses_of_word(&graph, root, (word, *place), tables[chosen], warnings)?);
    }
    let of_words: Vec<Id> = inputs.iter().map(|(id, _)| *id).collect();
    let mut order = graph.reachable(&[root], &of_words);
    order.retain(|id| !of_words.contains(id));
    for &id in &order {
        let Node::Var(Var::State(column)) = graph.node(id) else { continue };
        let place = scope.columns.iter().find(|own| own.0 == column).map_or(span, |own| own.1);
        inputs.push((id, table.numbers(column, rows, warnings).map_err(|fault| fault.at(place))?));
    }

    let mut values = vec![0.0; graph.size()];
    let mut results = Vec::with_capacity(rows.len());
    for (index, &row) in rows.iter().enumerate() {
        inputs.iter().for_each(|(id, column)| values[id.index()] = column[index]);
        for &id in &order {
            values[id.index()] = match graph.node(id) {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Op(op, operands) => with_gaps(op, operands.map(|own| values[own.index()])),
                _ => continue,
            };
        }
        let value = values[root.index()];
        let is_complete = inputs.iter().all(|(_, column)| !column[index].is_nan());
        if value.is_infinite() || (value.is_nan() && is_complete) {
            let message =
                format!("this is {value} on line {} of {}", table.lines[row as usize], table.name);
            return Err(Problem::new(span, message, "leave that row out with `where`"));
        }
        results.push(value);
    }
    Ok((chosen, results))
}

/// What is computed from a missing value is missing, unless any value would give the same.
fn with_gaps(op: Op, operands @ [a, b, _]: [f64; 3]) -> f64 {
    match op {
        Op::And if a == 0.0 || b == 0.0 => 0.0,
        Op::Or if a.abs() > 0.0 || b.abs() > 0.0 => 1.0,
        Op::If if !a.is_nan() => op.apply(operands),
        _ if operands.iter().any(|own| own.is_nan()) => f64::NAN,
        _ => op.apply(operands),
    }
}

/// The nodes that a quoted word decides, each with its value in each row. They are the comparisons of
/// the word with a column, and the word itself if it is a date.
fn uses_of_word(
    graph: &Graph,
    root: Id,
    (word, span): (&str, Span),
    selection: &Selection,
    warnings: &mut Vec<String>,
) -> Result<Vec<(Id, Vec<f64>)>, Problem> {
    let (table, rows) = (&selection.file.table, &selection.rows);
    let is_word = |id: Id| graph.as_constant(id) == Some(text_code(word));
    let mut uses = Vec::new();
    for id in graph.reachable(&[root], &[]) {
        if let Some(date) = date(word).filter(|_| is_word(id)) {
            uses.push((id, vec![table.number_of_date(date); rows.len()]));
        }
        let Node::Op(Op::Equal, [a, b, _]) = graph.node(id) else { continue };
        let other = if is_word(a) { b } else { a };
        if let Node::Var(Var::State(column)) = graph.node(other)
            && (is_word(a) || is_word(b))
        {
            check_label(table, column, (word, span), warnings)?;
            let cell = |row: &u32| table.word(*row as usize, column);
            uses.push((
                id,
                rows.iter()
                    .map(|row| cell(row).map_or(f64::NAN, |cell| f64::from(cell == word)))
                    .collect(),
            ));
        }
    }
    if uses.is_empty() {
        let help = format!("as in `site == '{word}'`");
        return Err(Problem::new(span, "a word can only be compared with a column", help));
    }
    Ok(uses)
}

/// Refuses a word that no cell of the column holds, and warns of cells that differ from it only in letter
/// case or in spacing.
fn check_label(
    table: &Table,
    column: usize,
    (word, span): (&str, Span),
    warnings: &mut Vec<String>,
) -> Result<(), Problem> {
    let folded = |text: &str| text.split_whitespace().collect::<String>().to_lowercase();
    let mut seen = HashSet::new();
    let mut labels = Vec::new();
    for row in 0..table.lines.len() {
        labels.extend(
            table.word(row, column).filter(|label| seen.insert(*label)).map(|label| (row, label)),
        );
    }
    if !seen.contains(word) {
        let short =
            labels.iter().map(|(_, label)| *label).filter(|label| label.len() <= MAX_LABEL_LENGTH);
        let known: Vec<&str> = short.take(MAX_SUGGESTED_LABELS).collect();
        return Err(Problem::unknown(span, "word", word, &known));
    }
    let wanted = folded(word);
    if let Some(&(row, _)) =
        labels.iter().find(|(_, label)| *label != word && folded(label) == wanted)
    {
        let cell = table.describe(row, column);
        warnings.push(format!(
            "{cell} differs from '{word}' only in letter case or spacing, and does not match it"
        ));
    }
    Ok(())
}
