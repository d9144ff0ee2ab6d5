//! Expressions in the columns of a table, evaluated in each row.

use std::collections::HashSet;

use crate::data::{Selection, Table};
use crate::expr::{Graph, Id, Node, Op, Scope, Syntax, Var, text_code};
use crate::source::{Problem, Span};

/// Reads `d.NAME` as a column. It keeps to one of `tables`.
struct Columns<'a> {
    tables: &'a [&'a Selection],
    chosen: Option<usize>,
    /// Whether `NAME` alone will do.
    is_within: bool,
    columns: Vec<(usize, Span)>,
    words: std::cell::RefCell<Vec<(String, Span)>>,
}

impl Scope for Columns<'_> {
    fn name(&mut self, graph: &mut Graph, name: &str, span: Span) -> Result<Id, Problem> {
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
    let (selection, order) = (tables[chosen], graph.reachable(&[root], &[]));
    let (table, rows) = (&selection.file.table, &selection.rows);
    let words = compared_words(&graph, &order, &scope.words.borrow(), table)?;
    let mut inputs = Vec::new();
    for &id in &order {
        let Node::Var(Var::State(column)) = graph.node(id) else { continue };
        let place = scope.columns.iter().find(|own| own.0 == column).map_or(span, |own| own.1);
        let code = |row: &u32| table.word(*row as usize, column).map_or(f64::NAN, text_code);
        inputs.push((
            id,
            match words.contains(&column) {
                true => rows.iter().map(code).collect(),
                false => table
                    .numbers(column, rows, selection.mark, warnings)
                    .map_err(|fault| fault.at(place))?,
            },
        ));
    }
    let mut values = vec![0.0; graph.size()];
    let mut in_row = |row: usize| {
        inputs.iter().for_each(|(id, column)| values[id.index()] = column[row]);
        for &id in &order {
            values[id.index()] = match graph.node(id) {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Op(op, operands) => with_gaps(op, operands.map(|own| values[own.index()])),
                _ => continue,
            };
        }
        let is_complete = inputs.iter().all(|own| !own.1[row].is_nan());
        match values[root.index()] {
            value if value.is_infinite() || (value.is_nan() && is_complete) => Err(Problem::new(
                span,
                format!(
                    "this is {value} on line {} of {}",
                    table.lines[rows[row] as usize], table.name
                ),
                "leave that row out with `where`",
            )),
            value => Ok(value),
        }
    };
    Ok((chosen, (0..rows.len()).map(&mut in_row).collect::<Result<_, _>>()?))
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

/// The columns that are compared with words. Each word must occur in its column.
fn compared_words(
    graph: &Graph,
    order: &[Id],
    words: &[(String, Span)],
    table: &Table,
) -> Result<Vec<usize>, Problem> {
    let mut columns = Vec::new();
    for (word, span) in words {
        let compared = order.iter().filter_map(|&id| {
            let Node::Op(Op::Equal, [a, b, _]) = graph.node(id) else { return None };
            [[a, b], [b, a]].into_iter().find_map(|[a, b]| match graph.node(a) {
                Node::Var(Var::State(column)) if graph.as_constant(b) == Some(text_code(word)) => {
                    Some(column)
                }
                _ => None,
            })
        });
        let compared: Vec<usize> = compared.collect();
        if compared.is_empty() {
            return Err(Problem::new(
                *span,
                "a word can only be compared with a column",
                format!("as in `site == '{word}'`"),
            ));
        }
        for &column in &compared {
            let cells = || (0..table.lines.len()).filter_map(|row| table.word(row, column));
            if cells().all(|cell| cell != word) {
                let mut seen = HashSet::new();
                let known: Vec<&str> = cells()
                    .filter(|own| own.len() <= 80 && seen.insert(*own))
                    .take(10_000)
                    .collect();
                return Err(Problem::unknown(*span, "word", word, &known));
            }
        }
        columns.extend(compared);
    }
    Ok(columns)
}
