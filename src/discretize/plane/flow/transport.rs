//! The movement of one species by finite volumes: its stencil, and when that has to be assembled again.
//!
//! What leaves a cell across a face enters its neighbour, so mass is kept to round-off.

use super::faces::{FaceWorker, Faces, Sources, rates};
use super::stencil::{Crossing, Link, Stencil};
use crate::diagnostic::Halt;
use crate::diagnostic::line::LineDiagnostic;
use crate::diagnostic::plane::PlaneDiagnostic;
use crate::discretize::plane::dispersal::{Accuracy, Setback};
use crate::discretize::plane::evaluator::{Evaluator, State, sized};
use crate::discretize::plane::grid::{Band, Block, Grid, Lattice, ShoreCell, Tiles};
use crate::execution::simd::{larger, reduce, wide};
use crate::experiment::Boundary;
use crate::expr::{Machine, Uses};
use crate::model::Case;
use crate::model::edges::EdgeCondition;
use crate::model::plane::PlaneMovement;

/// A centre very near an absorbing coast would need very short time steps. Its exchanges are slowed down to at most
/// this multiple of those in a whole cell, which changes nothing of second order, since its density is nearly 0.
const FASTEST_BESIDE_COAST: f64 = 1.5;

/// How a drift that diffusion cannot balance is treated.
#[derive(Clone, Copy, PartialEq)]
pub enum StrongDrift {
    /// It is limited, which is of second order and not linear.
    Limited,
    /// It is upwinded, which is linear and of first order.
    Upwinded,
}

/// The movement of one species in one stage.
pub struct Transport<'a> {
    species: usize,
    movement: &'a PlaneMovement,
    case: Case<'a>,
    strong_drift: StrongDrift,
    evaluator: Evaluator<'a>,
    /// The parts of the coefficients in each cell.
    parts: Vec<Vec<f64>>,
    pub stencil: Stencil,
    /// The cells on which the stencil holds at all times and in all states, if there are any.
    holds_on: Option<Lattice>,
    /// The greatest rate per head at which a cell loses individuals. A forward step shorter than its inverse keeps
    /// densities from becoming negative.
    pub fastest_loss: f64,
    /// Whether the drift is somewhere stronger than diffusion can balance.
    pub has_strong_drift: bool,
}

/// What the assembly of one band has found.
#[derive(Default)]
struct Assembled {
    sources: Vec<(usize, f64)>,
    fastest_loss: f64,
    /// The strongest drift along each axis that diffusion cannot balance, over the spacing.
    strong_drifts: [f64; 2],
    fault: Option<PlaneDiagnostic>,
}

/// The conditions that the four edges have for one species.
type Conditions = [Option<EdgeCondition>; 4];

impl<'a> Transport<'a> {
    pub fn new(
        case: &Case<'a>,
        species: usize,
        movement: &'a PlaneMovement,
        strong_drift: StrongDrift,
    ) -> Self {
        Self {
            species,
            movement,
            case: case.clone(),
            strong_drift,
            evaluator: Evaluator::new(&movement.parts, case),
            parts: vec![Vec::new(); movement.part_count],
            stencil: Stencil::Uniform { inner: Default::default(), at_edges: Default::default() },
            holds_on: None,
            fastest_loss: 0.0,
            has_strong_drift: false,
        }
    }

    /// Takes the parameters of another `case` of the same model.
    pub fn set_case(&mut self, case: &Case<'a>) {
        self.evaluator.set_case(case);
        self.case = case.clone();
        self.holds_on = None;
    }

    /// Makes the stencil that of this `state`, in these `tiles` at least. It returns the cells that it has assembled.
    pub fn update(
        &mut self,
        state: State,
        tiles: &Tiles,
        accuracy: Accuracy,
    ) -> Result<f64, Setback> {
        let grid = state.grid;
        if self.holds_on == Some(grid.lattice) {
            return Ok(0.0);
        }
        let conditions =
            [0, 1, 2, 3].map(|side| self.case.edges().condition(self.species, side, state.t));
        if conditions
            .iter()
            .any(|own| matches!(own, Some(EdgeCondition::Exchange { leak, .. }) if *leak < 0.0))
        {
            let species = self.case.model.setup.states[self.species].clone();
            return Err(Halt::failed(LineDiagnostic::NegativeLeak { species, t: state.t }).into());
        }
        let is_limited =
            |this: &Self| this.has_strong_drift && this.strong_drift == StrongDrift::Limited;
        let changes =
            |this: &Self| this.movement.uses.any(Uses::STATE.and(Uses::TIME)) || is_limited(this);
        let is_uniform = self.movement.uses == Uses::NONE && grid.shares().is_none();
        if is_uniform {
            self.set_uniform(grid, conditions);
        }
        let mut cells = 0.0;
        if !is_uniform || is_limited(self) {
            let tiles = if changes(self) { tiles } else { &grid.land };
            self.assemble(state, tiles, conditions, accuracy)?;
            cells = tiles.cell_count();
        }
        let is_steady = !changes(self) && self.case.model.setup.dynamics.changing_edges.is_empty();
        self.holds_on = is_steady.then_some(grid.lattice);
        Ok(cells)
    }

    fn set_uniform(&mut self, grid: &Grid, conditions: Conditions) {
        let by_axis = [0, 1].map(|axis| {
            let (per_length, mut coefficients) = (grid.lattice.spacing[axis].recip(), [0.0; 4]);
            Machine::<1>::new(&self.movement.at_faces[axis], &self.case.values)
                .eval(&[per_length], &mut coefficients);
            rates(coefficients, per_length, 0.0)
        });
        let crossings =
            [0, 1, 2, 3].map(|side| crossing(side, by_axis[side / 2][0], by_axis[side / 2][1]));
        let inner = crossings.map(Crossing::to_neighbour);
        let at_edges =
            [0, 1, 2, 3].map(|side| link_at_edge(grid, side, crossings[side], conditions[side]));
        let worst = |side: usize| {
            let [first, second] = [side, side + 1];
            (inner[first].loss() + inner[second].loss())
                .max(at_edges[first].loss() + inner[second].loss())
                .max(inner[first].loss() + at_edges[second].loss())
        };
        self.fastest_loss = worst(0) + worst(2);
        self.has_strong_drift = by_axis.iter().any(|[.., strong]| *strong > 0.0);
        self.stencil = Stencil::Uniform { inner, at_edges };
    }

    fn assemble(
        &mut self,
        state: State,
        tiles: &Tiles,
        conditions: Conditions,
        accuracy: Accuracy,
    ) -> Result<(), Setback> {
        let grid = state.grid;
        // The faces at the rim of the tiles need the parts just beyond it.
        let mut around = tiles.clone();
        around.include(
            &if self.movement.parts.calls_keep_empty {
                tiles.dilated(grid.wraps())
            } else {
                grid.land.clone()
            },
            &grid.land,
        );
        self.evaluator.prepare_equations(state, &mut around, accuracy)?;
        self.evaluator.fill(state, &around, &mut self.parts);

        let mut columns = match &mut self.stencil {
            Stencil::Varying { columns, .. } => std::mem::take(columns),
            Stencil::Uniform { .. } => Box::default(),
        };
        columns.iter_mut().for_each(|values| *values = sized(std::mem::take(values), grid));
        let density =
            (self.strong_drift == StrongDrift::Limited).then(|| &state.u[self.species][..]);
        let assembly = Assembly {
            sources: Sources { grid, parts: &self.parts, density },
            conditions,
            species: &self.case.model.setup.states[self.species],
            t: state.t,
        };
        let prepare =
            || (FaceWorker::new(self.movement, &self.case.values), <[Faces; 3]>::default());
        let bands = tiles.in_bands(columns.iter_mut(), prepare, |(worker, faces), mut band| {
            let mut assembled = Assembled::default();
            for block in tiles.blocks(band.index) {
                assembly.block(block, worker, faces, &mut band, &mut assembled);
            }
            assembled
        });
        let mut all = Assembled::default();
        for band in bands {
            all.sources.extend(band.sources);
            all.fastest_loss = all.fastest_loss.max(band.fastest_loss);
            all.strong_drifts =
                [0, 1].map(|axis| all.strong_drifts[axis].max(band.strong_drifts[axis]));
            all.fault = all.fault.or(band.fault);
        }
        all.sources.sort_by_key(|(cell, _)| *cell);
        // A limiter may double what a drift carries out of a cell.
        self.fastest_loss = all.fastest_loss + all.strong_drifts[0] + all.strong_drifts[1];
        self.has_strong_drift = all.strong_drifts != [0.0; 2];
        self.stencil = Stencil::Varying { columns, sources: all.sources };
        all.fault.map_or(Ok(()), |fault| Err(Halt::failed(fault).into()))
    }
}

/// How individuals cross one `side` of a cell, given the rates along the axis.
#[inline(always)]
fn crossing(side: usize, forward: f64, backward: f64) -> Crossing {
    let (outward, inward) =
        if side.is_multiple_of(2) { (backward, forward) } else { (forward, backward) };
    Crossing { outward, inward }
}

fn link_at_edge(
    grid: &Grid,
    side: usize,
    crossing: Crossing,
    condition: Option<EdgeCondition>,
) -> Link {
    match grid.edges[side] {
        Boundary::Periodic => crossing.to_neighbour(),
        edge => crossing.to_edge(edge, condition, grid.lattice.spacing[side / 2]),
    }
}

/// What the assembly of a stencil reads.
struct Assembly<'a> {
    sources: Sources<'a>,
    conditions: Conditions,
    species: &'a str,
    t: f64,
}

impl Assembly<'_> {
    /// Assembles one `block` of a `band`, with room for the faces within a row, below it and above it.
    fn block(
        &self,
        Block { columns, rows }: Block,
        worker: &mut FaceWorker,
        faces: &mut [Faces; 3],
        band: &mut Band,
        found: &mut Assembled,
    ) {
        let grid = self.sources.grid;
        let [width, height] = grid.lattice.counts;
        let [beside, below, above] = faces;
        let mut compute = |axis: usize, row: usize, faces: &mut Faces, found: &mut Assembled| {
            worker.compute(
                self.sources,
                axis,
                [columns.start, row],
                columns.len() + 1 - axis,
                faces,
            );
            found.strong_drifts[axis] = found.strong_drifts[axis].max(faces.strong_drift);
            if let (Some((face, coefficient, value)), None) = (faces.fault, &found.fault) {
                let place = grid
                    .lattice
                    .centre(row.min(height - 1) * width + (columns.start + face).min(width - 1));
                let species = self.species.to_owned();
                found.fault = Some(PlaneDiagnostic::NegativeCoefficient {
                    coefficient,
                    species,
                    t: self.t,
                    place,
                    value,
                });
            }
        };
        compute(1, rows.start, above, found);
        for row in rows {
            std::mem::swap(below, above);
            compute(0, row, beside, found);
            compute(1, row + 1, above, found);
            let cells = row * width + columns.start..row * width + columns.end;
            let count = cells.len();
            // For each side, the rates into the cells and those out of them.
            let sides = [
                [&beside.forward[..count], &beside.backward[..count]],
                [&beside.backward[1..], &beside.forward[1..]],
                [&below.forward[..], &below.backward[..]],
                [&above.backward[..], &above.forward[..]],
            ];
            for (side, [inward, _]) in sides.iter().enumerate() {
                let weights = band.output(side, cells.clone());
                weights.copy_from_slice(inward);
                grid.clear_sea(cells.start, weights);
            }
            let nets = band.output(4, cells.clone());
            found.fastest_loss = found.fastest_loss.max(net_rates(&sides, nets));
            grid.clear_sea(cells.start, nets);

            let mut set = |cell: usize, shore: Option<&ShoreCell>| {
                let crossings = sides.map(|[inward, outward]| Crossing {
                    outward: outward[cell - cells.start],
                    inward: inward[cell - cells.start],
                });
                let links = self.links(cell, crossings, shore);
                for (side, link) in links.iter().enumerate() {
                    band.output(side, cell..cell + 1)[0] = link.weight;
                }
                band.output(4, cell..cell + 1)[0] =
                    (links[0].net + links[1].net) + (links[2].net + links[3].net);
                found.fastest_loss =
                    found.fastest_loss.max(links.iter().map(|link| link.loss()).sum());
                let source: f64 = links.iter().map(|link| link.source).sum();
                found.sources.extend((source != 0.0).then_some((cell, source)));
            };
            let shore = grid.shore(cells.clone());
            shore.iter().for_each(|shore| set(shore.cell, Some(shore)));
            let step = if row == 0 || row + 1 == height { 1 } else { (width - 1).max(1) };
            for cell in
                (row * width..(row + 1) * width).step_by(step).filter(|cell| cells.contains(cell))
            {
                if grid.share(cell) > 0.0
                    && shore.binary_search_by_key(&cell, |shore| shore.cell).is_err()
                {
                    set(cell, None);
                }
            }
        }
    }

    /// The links of a `cell` that touches an edge or is on the `shore`.
    fn links(&self, cell: usize, crossings: [Crossing; 4], shore: Option<&ShoreCell>) -> [Link; 4] {
        let grid = self.sources.grid;
        let mut links =
            [0, 1, 2, 3].map(|side| match grid.lattice.neighbour(cell, side, grid.wraps()) {
                Some(_) => crossings[side].to_neighbour(),
                None => link_at_edge(grid, side, crossings[side], self.conditions[side]),
            });
        let Some(shore) = shore else { return links };
        if !grid.has_absorbing_coast {
            return [0, 1, 2, 3]
                .map(|side| links[side].scaled(shore.openings[side] / grid.share(cell)));
        }
        if shore.is_awash {
            return crossings.map(|Crossing { outward, inward }| Link {
                net: 0.5 * (outward + inward),
                ..Link::default()
            });
        }
        for (side, share) in shore.coast_at.iter().enumerate() {
            if let Some(share) = share {
                links[side] = crossings[side].to_held(0.0, f64::from(*share));
            }
        }
        let allowed =
            FASTEST_BESIDE_COAST * crossings.iter().map(|crossing| crossing.outward).sum::<f64>();
        let loss: f64 = links.iter().map(|link| link.loss()).sum();
        links.map(|link| if loss > allowed { link.scaled(allowed / loss) } else { link })
    }
}

/// Writes the `nets` of cells that have these rates in and out across their `sides`, and returns the fastest loss.
fn net_rates(sides: &[[&[f64]; 2]; 4], nets: &mut [f64]) -> f64 {
    wide(
        #[inline(always)]
        || {
            let count = nets.len();
            let [[a, from_a], [b, from_b], [c, from_c], [d, from_d]] = sides;
            let (a, b, c, d) = (&a[..count], &b[..count], &c[..count], &d[..count]);
            let (from_a, from_b, from_c, from_d) =
                (&from_a[..count], &from_b[..count], &from_c[..count], &from_d[..count]);
            for i in 0..count {
                nets[i] = (from_a[i] + from_b[i]) + (from_c[i] + from_d[i]);
            }
            let fastest = reduce(nets, 0.0, |loss| loss, |most, loss| larger(loss, most));
            for i in 0..count {
                nets[i] = ((from_a[i] - a[i]) + (from_b[i] - b[i]))
                    + ((from_c[i] - c[i]) + (from_d[i] - d[i]));
            }
            fastest
        },
    )
}
