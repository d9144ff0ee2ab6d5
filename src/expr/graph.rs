//! A graph of expressions in which each distinct node exists once.
//!
//! A node's operands always precede it, so every pass is a loop and no input can exhaust the stack.

use std::collections::HashMap;

use super::{Op, Table};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(u32);

impl Id {
    /// The constant 0, which also fills the operands that a node does not take.
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A quantity that changes while the parameters stay fixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Var {
    State(usize),
    /// The coordinate `x`.
    Place,
    /// The coordinate `y`, which only the plane has.
    PlaceY,
    Time,
    Age,
    /// The distance `z` in a custom kernel.
    Offset,
    /// 0 in the first patch type and 1 in the second.
    Patch,
    /// The sign of the gap to a threshold in density.
    Side(usize),
    /// Each `noise()` has a number of its own.
    Noise(usize),
    /// The key of a `poisson` or `binomial`: its place in the text, and a number of its own, since
    /// an index or a function may repeat that place.
    Draw([usize; 2]),
    Result(usize),
    /// Whether that result is missing.
    IsMissing(usize),
    /// An element that does not exist, while an expression is being lowered.
    Absent(usize),
}

/// An operation on a whole field in space.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    Kernel(usize),
    /// A kernel that sends each individual whole to one cell. Its second operand is the key of that draw.
    Scatter(usize),
    /// The derivative in `x`. In the plane it is along the axis of the flux in which it stands.
    Gradient,
    /// By how much a profile changes across each cell.
    Across,
    /// The integral from the left edge to `x`.
    Cumulative,
    Mean,
    MeanBetween,
    Total,
    Min,
    Max,
    ValueAt,
    Front,
}

impl Field {
    /// Whether its value in one place depends on the profile however far away.
    pub fn reads_whole_profile(self) -> bool {
        !matches!(self, Self::Kernel(_) | Self::Scatter(_) | Self::Gradient | Self::Across)
    }

    /// The index of the kernel that it calls, if it calls one.
    pub fn kernel(self) -> Option<usize> {
        if let Self::Kernel(kernel) | Self::Scatter(kernel) = self { Some(kernel) } else { None }
    }

    /// Whether it turns a profile into one number.
    pub fn is_reduction(self) -> bool {
        self.reads_whole_profile() && self != Self::Cumulative
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of a number.
    Constant(u64),
    Param(usize),
    Var(Var),
    Op(Op, [Id; 3]),
    Field(Field, [Id; 3]),
}

impl Node {
    pub fn operands(&self) -> &[Id] {
        match self {
            Self::Op(_, operands) | Self::Field(_, operands) => operands,
            _ => &[],
        }
    }
}

/// The kinds of quantity that a node depends on, besides parameters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Uses(u16);

impl Uses {
    pub const NONE: Self = Self(0);
    pub const STATE: Self = Self(1);
    pub const PLACE: Self = Self(2);
    pub const TIME: Self = Self(4);
    /// `age`, or `z` in a custom kernel.
    pub const AGE: Self = Self(8);
    pub const PATCH: Self = Self(16);
    pub const NOISE: Self = Self(32);
    pub const RESULT: Self = Self(64);
    pub const FIELD: Self = Self(128);
    pub const DRAW: Self = Self(256);

    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn any(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

#[derive(Clone, Debug)]
pub struct Graph {
    nodes: Vec<(Node, Uses)>,
    known: HashMap<Node, Id>,
    /// The tabulated functions that its nodes read.
    pub(super) tables: Vec<Table>,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self { nodes: Vec::new(), known: HashMap::new(), tables: Vec::new() };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }
}

impl Graph {
    pub fn node(&self, id: Id) -> Node {
        self.nodes[id.index()].0
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub fn uses(&self, id: Id) -> Uses {
        self.nodes[id.index()].1
    }

    pub fn uses_of(&self, ids: &[Id]) -> Uses {
        ids.iter().fold(Uses::NONE, |all, &id| all.and(self.uses(id)))
    }

    /// Adds `node` as it is, unless it exists.
    pub fn insert(&mut self, node: Node) -> Id {
        let uses = self.uses_of(node.operands()).and(match node {
            Node::Var(Var::State(_)) => Uses::STATE,
            Node::Var(Var::Place | Var::PlaceY) => Uses::PLACE,
            Node::Var(Var::Time) => Uses::TIME,
            Node::Var(Var::Age | Var::Offset) => Uses::AGE,
            Node::Var(Var::Patch | Var::Side(_)) => Uses::PATCH,
            Node::Var(Var::Noise(_)) => Uses::NOISE,
            Node::Var(Var::Draw(_)) => Uses::DRAW,
            Node::Var(Var::Result(_) | Var::IsMissing(_) | Var::Absent(_)) => Uses::RESULT,
            Node::Field(..) => Uses::FIELD,
            _ => Uses::NONE,
        });
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push((node, uses));
            Id(self.nodes.len() as u32 - 1)
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.insert(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn var(&mut self, var: Var) -> Id {
        self.insert(Node::Var(var))
    }

    pub fn param(&mut self, index: usize) -> Id {
        self.insert(Node::Param(index))
    }

    /// The first `count` state variables.
    pub fn states(&mut self, count: usize) -> Vec<Id> {
        (0..count).map(|i| self.var(Var::State(i))).collect()
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The nodes that `roots` need, operands first. The search goes no deeper than `stops`.
    pub fn reachable(&self, roots: &[Id], stops: &[Id]) -> Vec<Id> {
        let mut seen = vec![false; roots.iter().max().map_or(0, |last| last.index() + 1)];
        let (mut found, mut pending) = (Vec::new(), roots.to_vec());
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut seen[id.index()], true) {
                found.push(id);
                if !stops.contains(&id) {
                    pending.extend(self.node(id).operands());
                }
            }
        }
        found.sort_unstable();
        found
    }

    /// The operations on fields that `roots` need, each with its first operand, and inner ones first.
    pub fn fields(&self, roots: &[Id]) -> Vec<(Id, Field, Id)> {
        let field = |id: Id| match self.node(id) {
            Node::Field(field, [argument, ..]) => Some((id, field, argument)),
            _ => None,
        };
        self.reachable(roots, &[]).into_iter().filter_map(field).collect()
    }

    /// The variables that `roots` read outside the operations on fields for which `hides` holds.
    pub fn uses_outside(&self, roots: &[Id], hides: impl Fn(Field) -> bool) -> Uses {
        if !self.uses_of(roots).any(Uses::FIELD) {
            return self.uses_of(roots);
        }
        let stops: Vec<Id> =
            self.fields(roots).iter().filter(|own| hides(own.1)).map(|own| own.0).collect();
        let mut variables = self.reachable(roots, &stops);
        variables.retain(|&id| matches!(self.node(id), Node::Var(_)));
        self.uses_of(&variables)
    }

    /// Rebuilds `roots`. `replace` sees each node with its operands already rebuilt, and may
    /// return what to put in its place.
    pub fn rewrite(
        &mut self,
        roots: &[Id],
        mut replace: impl FnMut(&mut Self, Node) -> Option<Id>,
    ) -> Vec<Id> {
        let mut new: HashMap<Id, Id> = HashMap::new();
        for id in self.reachable(roots, &[]) {
            let node = match self.node(id) {
                Node::Op(op, operands) => Node::Op(op, operands.map(|o| new[&o])),
                Node::Field(field, operands) => Node::Field(field, operands.map(|o| new[&o])),
                leaf => leaf,
            };
            let rebuilt = replace(self, node).unwrap_or_else(|| match node {
                Node::Op(op, operands) => self.op(op, operands),
                other => self.insert(other),
            });
            new.insert(id, rebuilt);
        }
        roots.iter().map(|root| new[root]).collect()
    }
}
