//! Resolves the names of a parsed expression, expands its sums, indices and the file's functions,
//! and adds it to the graph.

use super::curve::MOST_ROWS_WRITTEN_OUT;
use super::parse::Item;
use super::{Bound, Graph, Id, Library, Node, Op, Scope, Syntax, Var, element, functions};
use crate::source::{Problem, Span};

/// The most operations that one expression may expand to, and the deepest that sums and the file's
/// functions may lie within each other.
const MOST_OPERATIONS: usize = 2_000_000;
const DEEPEST: usize = 64;

/// The number that stands for a word in comparisons such as `speed.verdict == 'pulled'`.
pub fn text_code(word: &str) -> f64 {
    let hash = word.bytes().fold(1u64, |hash, byte| hash.wrapping_mul(1_000_003) ^ u64::from(byte));
    (hash % (1 << 52)) as f64
}

impl Syntax {
    /// Adds the expression to `graph`. Every fault goes to `problems`, with 1 standing in for it.
    pub fn lower(
        &self,
        graph: &mut Graph,
        scope: &mut dyn Scope,
        problems: &mut Vec<Problem>,
    ) -> Id {
        self.lower_in((&Library::default(), &[]), graph, scope, problems)
    }

    /// The same, with indices and functions.
    pub fn lower_in(
        &self,
        (library, bound): (&Library, &Bound),
        graph: &mut Graph,
        scope: &mut dyn Scope,
        problems: &mut Vec<Problem>,
    ) -> Id {
        let mut lowering = Lowering::new(library, graph, scope);
        let id = lowering.whole(self, bound);
        problems.append(&mut lowering.problems);
        id
    }

    /// The names that it reads, also through functions, once its indices are put in.
    pub fn mentions(&self, (library, bound): (&Library, &Bound)) -> Result<Vec<String>, Problem> {
        let (mut graph, mut scope) = (Graph::default(), Mentions(Vec::new()));
        let mut lowering = Lowering::new(library, &mut graph, &mut scope);
        let mut locals = lowering.locals(bound);
        let id = lowering.run(self, &mut locals);
        let Lowering { absent, bad_index, .. } = lowering;
        let elements = needed(&graph, id).map(|index| absent[index].0.clone());
        bad_index.map_or(Ok(scope.0.into_iter().chain(elements).collect()), Err)
    }
}

/// Notes plain names. It lacks every element, so that lowering tells which of those matter.
struct Mentions(Vec<String>);

impl Scope for Mentions {
    fn name(&mut self, graph: &mut Graph, name: &str, _: Span) -> Result<Id, Problem> {
        self.0.push(name.to_owned());
        Ok(graph.var(Var::State(self.0.len())))
    }

    fn kernels(&self) -> &[String] {
        &[]
    }

    fn text(&self, _: &str, _: Span) -> Result<(), Problem> {
        Ok(())
    }

    fn lacks(&self, _: &str) -> bool {
        true
    }
}

/// The absent elements that are left in an expression once its constants are folded.
fn needed(graph: &Graph, id: Id) -> impl Iterator<Item = usize> {
    graph.reachable(&[id], &[]).into_iter().filter_map(|id| match graph.node(id) {
        Node::Var(Var::Absent(index)) => Some(index),
        _ => None,
    })
}

/// The indices and arguments that have a value, innermost last.
type Locals = Vec<(String, Id)>;

struct Lowering<'a> {
    library: &'a Library,
    graph: &'a mut Graph,
    scope: &'a mut dyn Scope,
    problems: Vec<Problem>,
    /// The first fault in an index, which is among `problems` too.
    bad_index: Option<Problem>,
    /// Each element that does not exist. It is a fault unless the indices rule its branch out.
    absent: Vec<(String, Span)>,
    /// The sums and functions around the present place.
    within: Vec<String>,
    operations: usize,
}

impl<'a> Lowering<'a> {
    fn new(library: &'a Library, graph: &'a mut Graph, scope: &'a mut dyn Scope) -> Self {
        let (problems, absent, within) = Default::default();
        Self { library, graph, scope, problems, bad_index: None, absent, within, operations: 0 }
    }

    fn locals(&mut self, bound: &Bound) -> Locals {
        bound.iter().map(|(name, at)| (name.clone(), self.graph.constant(*at as f64))).collect()
    }

    fn whole(&mut self, syntax: &Syntax, bound: &Bound) -> Id {
        let mut locals = self.locals(bound);
        let id = self.run(syntax, &mut locals);
        let first = (!self.absent.is_empty()).then(|| needed(self.graph, id).next());
        let Some((name, span)) = first.flatten().map(|index| &self.absent[index]) else {
            return id;
        };
        self.problems.extend(self.scope.name(self.graph, name, *span).err());
        Id::ONE
    }

    fn run(&mut self, syntax: &Syntax, locals: &mut Locals) -> Id {
        let mut stack: Vec<Id> = Vec::new();
        self.operations += syntax.0.len();
        for &(ref item, span) in &syntax.0 {
            let taken = match item {
                Item::Name(_, indices) => *indices,
                Item::Call(_, indices, arguments) => indices + arguments,
                Item::Unary(_) => 1,
                Item::Binary(_) | Item::Reversed(_) => 2,
                Item::Number(_) | Item::Text(_) | Item::Over(..) => 0,
            };
            let args = stack.split_off(stack.len() - taken);
            let id = match item {
                Item::Number(value) => Ok(self.graph.constant(*value)),
                Item::Text(word) => {
                    self.scope.text(word, span).map(|()| self.graph.constant(text_code(word)))
                }
                Item::Name(name, 0) => self.name(name, span, locals),
                Item::Name(stem, _) => {
                    self.element(stem, &args, span).and_then(|name| match self.scope.lacks(&name) {
                        true => Ok(self.absence(name, span)),
                        false => self.scope.name(self.graph, &name, span),
                    })
                }
                Item::Call(name, 0, _) => self.call(name, &args, span),
                Item::Call(stem, indices, _) => self
                    .element(stem, &args[..*indices], span)
                    .and_then(|name| match self.is_own_function(&name) {
                        true => self.call(&name, &args[*indices..], span),
                        false => {
                            let absent = self.absence(name, span);
                            Ok(self.depending(absent, &args[*indices..]))
                        }
                    }),
                Item::Over(name, arguments) => self.over(name, arguments, span, locals),
                Item::Unary(op) => Ok(self.graph.unary(*op, args[0])),
                Item::Binary(op) => Ok(self.graph.binary(*op, args[0], args[1])),
                Item::Reversed(op) => Ok(self.graph.binary(*op, args[1], args[0])),
            };
            stack.push(id.unwrap_or_else(|problem| {
                if self.problems.iter().all(|own| own.span != problem.span) {
                    self.problems.push(problem);
                }
                self.depending(Id::ONE, &args)
            }));
        }
        stack.pop().unwrap_or(Id::ZERO)
    }

    /// A stand-in for a call that failed, which still needs the elements among its arguments.
    fn depending(&mut self, stand_in: Id, args: &[Id]) -> Id {
        let kept = if self.absent.is_empty() { &[] } else { args };
        kept.iter().fold(stand_in, |all, &next| self.graph.binary(Op::Max, all, next))
    }

    fn absence(&mut self, name: String, span: Span) -> Id {
        self.absent.push((name, span));
        self.graph.var(Var::Absent(self.absent.len() - 1))
    }

    fn name(&mut self, name: &str, span: Span, locals: &Locals) -> Result<Id, Problem> {
        match locals.iter().rfind(|own| own.0 == name) {
            Some(own) => Ok(own.1),
            None if name == "pi" => Ok(self.graph.constant(std::f64::consts::PI)),
            None if self.library.last_of(name).is_some() => Err(self.faulty_index(Problem::new(
                span,
                format!("the index `{name}` has no value here"),
                format!(
                    "put it in the entry's name, as in \"n[{name}]\", or within `sum({name}, …)`"
                ),
            ))),
            // A sum would look for the nearest name in each of its terms.
            None if self.problems.iter().any(|own| own.span == span) => Ok(Id::ONE),
            None => self.scope.name(self.graph, name, span),
        }
    }

    fn faulty_index(&mut self, problem: Problem) -> Problem {
        self.bad_index.get_or_insert_with(|| problem.clone());
        problem
    }

    fn element(&mut self, stem: &str, indices: &[Id], span: Span) -> Result<String, Problem> {
        let known: Option<Vec<f64>> =
            indices.iter().map(|&id| self.graph.as_constant(id)).collect();
        let help = match indices {
            &[only] if self.graph.uses(only) == super::Uses::TIME => {
                format!(
                    "write `{stem}` for its present value; a past one needs a species of its own, as in `next: ({stem}: …, before: \"{stem}\")`"
                )
            }
            _ => format!(
                "declare it under `indices`; for a product, write `{stem}*(…)` with round brackets"
            ),
        };
        let message = format!("an index of `{stem}` must be made of indices and numbers");
        known
            .map(|all| element(stem, all))
            .ok_or_else(|| self.faulty_index(Problem::new(span, message, help)))
    }

    fn is_own_function(&self, name: &str) -> bool {
        self.library.functions.contains_key(name)
            || self.scope.kernels().iter().any(|own| own == name)
    }

    /// Does `work` one level deeper.
    fn nested(
        &mut self,
        name: &str,
        span: Span,
        work: impl FnOnce(&mut Self) -> Id,
    ) -> Result<Id, Problem> {
        if self.within.len() == DEEPEST || self.operations > MOST_OPERATIONS {
            let message = format!(
                "the expression expands beyond the limit of {MOST_OPERATIONS} operations or {DEEPEST} levels"
            );
            return Err(Problem::new(span, message, "name the parts that repeat under `define`"));
        }
        self.within.push(name.to_owned());
        let id = work(self);
        self.within.pop();
        Ok(id)
    }

    fn call(&mut self, name: &str, args: &[Id], span: Span) -> Result<Id, Problem> {
        let Some(function) = self.library.functions.get(name) else {
            return functions::call(self.graph, self.scope, self.library, name, args, span);
        };
        if function.arguments.len() != args.len() {
            let message = format!("`{name}` cannot take {} argument(s)", args.len());
            let help = format!("write {name}({})", function.arguments.join(", "));
            return Err(Problem::new(span, message, help));
        } else if self.within.iter().any(|outer| outer == name) {
            let message = format!("the function `{name}` calls itself");
            return Err(Problem::new(
                span,
                message,
                "for a recursion, use entries such as \"l[i]\"",
            ));
        }
        let mut locals = self.locals(&function.bound);
        locals.extend(function.arguments.iter().cloned().zip(args.iter().copied()));
        self.nested(name, span, |inner| inner.run(&function.body, &mut locals))
    }

    fn curve(&mut self, name: &str, argument: Id, span: Span) -> Result<Id, Problem> {
        let curve = match self.scope.curve(span) {
            Ok(curve) => curve,
            Err(problem) => {
                if self.problems.iter().all(|known| known.span != problem.span) {
                    self.problems.push(problem);
                }
                return Ok(self.depending(Id::ONE, &[argument]));
            }
        };
        self.graph.curve(&curve, argument).ok_or_else(|| {
            let message = format!(
                "this `{name}` has more rows than the limit of {MOST_ROWS_WRITTEN_OUT}, which holds for a table of a density and for steps that move"
            );
            Problem::new(span, message, "keep fewer rows with `where`, or fit a formula to them")
        })
    }

    fn over(
        &mut self,
        name: &str,
        arguments: &[Syntax],
        span: Span,
        locals: &mut Locals,
    ) -> Result<Id, Problem> {
        if self.is_own_function(name) {
            let args: Vec<Id> = arguments.iter().map(|own| self.run(own, locals)).collect();
            return self.call(name, &args, span);
        }
        if let [argument, _, _] = arguments {
            let argument = self.run(argument, locals);
            return self.curve(name, argument, span);
        }
        let [first, term] = arguments else { return self.scope.statistic(self.graph, span) };
        let (index, last) = match &first.0[..] {
            [(Item::Name(index, 0), place)] => {
                let known: Vec<_> = self.library.indices.iter().map(|own| &own.0).collect();
                let unknown = || match known[..] {
                    [] => Problem::new(
                        *place,
                        format!("unknown index `{index}`"),
                        format!("add `indices: ({index}: …)` to the file"),
                    ),
                    _ => Problem::unknown(*place, "index", index, &known),
                };
                (index, self.library.last_of(index).ok_or_else(unknown)?)
            }
            _ => {
                return Err(Problem::new(
                    span,
                    format!("`{name}` needs an index first"),
                    format!("write `{name}(j, e)`"),
                ));
            }
        };
        let (op, mut total) = if name == "sum" { (Op::Add, Id::ZERO) } else { (Op::Mul, Id::ONE) };
        for at in 1..=last {
            locals.push((index.clone(), self.graph.constant(at as f64)));
            let id = self.nested("", span, |inner| inner.run(term, locals));
            locals.pop();
            total = self.graph.binary(op, total, id?);
        }
        Ok(total)
    }
}
