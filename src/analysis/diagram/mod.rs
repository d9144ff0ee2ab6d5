//! `Diagram`: every branch of equilibria over a range of a parameter, and the cycles born on them.

mod branches;
mod charts;
mod doublings;
mod drawing;
mod flows;
mod label;
mod view;

use std::sync::Arc;

use self::branches::Branches;
use self::drawing::Drawing;
use self::label::Label;
use self::view::View;
use super::continuation::result_names;
use super::fields::{Range, read_species};
use super::resolution::report_mesh;
use super::totals::Held;
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::discretize::refinement::on_levels;
use crate::dynamics::branch::{Bifurcation, ParameterPath};
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::numerics::system::Clock;
use crate::report::{Presentation, Rows, Section, Status};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["diagram", "periods"],
    shown: Presentation { omits_missing: true, ..Presentation::of_rows(Rows::Labelled) },
    ..Kind::new("Diagram", read)
};

/// The species that get a chart, unless `of` says.
const CHARTS: usize = 6;

struct Diagram {
    range: Range,
    of: Vec<usize>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["param", "from", "to", "of"])?;
    let all = || Ok((0..model.species().len().min(CHARTS)).collect());
    let of = fields.get("of").map_or_else(all, |item| read_species(reader, item))?;
    Ok(Box::new(Diagram { range: Range::read(reader, fields)?, of }))
}

impl Analysis for Diagram {
    fn results(&self) -> Vec<String> {
        let of_cycles = Label::OF_CYCLES
            .iter()
            .flat_map(|own| ["count", "#"].map(|ending| format!("{}_{ending}", own.name())));
        Bifurcation::ALL
            .into_iter()
            .flat_map(result_names)
            .chain(["hopf_#_supercritical".into()])
            .chain(of_cycles)
            .collect()
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.range.ends(case).map(drop)
    }

    fn replaces(&self) -> Vec<usize> {
        vec![self.range.param]
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let path = ParameterPath { param: self.range.param, ends: self.range.ends(case)? };
        let view = View::new(case, path, &self.range.name)?;
        let (seeds, mut held, blank) = (view.seeds()?, Held::default(), section.clone());
        let resolution = view.discretization.resolution();
        let on_mesh = |mesh, _: Option<(&Drawing, usize)>| {
            let mut system = view.system(0.5, mesh, &Held::options(case, None)?)?;
            held = Held::new(&view.case_at(0.5)?, &*system, None);
            let mut drawing = Drawing::new(&view);
            drawing.warnings.clone_from(&seeds.warnings);
            let branches = Branches::find(&view, mesh, &mut *system, &seeds, &mut drawing)?;
            if context.keep == Keep::Pictures {
                let status = Status::Running { done: 0, total: 0 };
                (context.progress)(&|| Section {
                    status: status.clone(),
                    charts: drawing.charts(&self.of),
                    ..blank.clone()
                });
            }
            match system.info().clock {
                    _ if !resolution.is_exact() => drawing.remarks.push("The cycles of a patch-age model are not followed; `Orbit` shows the stable ones.".into()),
                    Clock::Steps => doublings::follow(&view, &mut *system, &branches, &mut drawing)?,
                    Clock::Flow => flows::follow(&view, &mut *system, &branches, &mut drawing),
                }
            Ok(drawing)
        };
        let resolved = on_levels(resolution, 2e-5, on_mesh, Drawing::difference)?;
        report_mesh(&resolved, resolution, section);
        let drawing = resolved.finest;
        drawing.report(section);
        if context.keep >= Keep::Tables {
            (section.summary, section.table) = (drawing.summary(), Some(Arc::new(drawing.table())));
        }
        if context.keep == Keep::Pictures {
            section.charts = drawing.charts(&self.of);
        }
        held.report(section);
        Ok(())
    }
}
