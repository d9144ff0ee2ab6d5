//! `KernelFit`: each family of dispersal kernels, fitted to a sample of distances by maximum
//! likelihood and ranked by AIC.

mod distribution;
mod present;
mod selection;

use std::sync::Arc;

use self::distribution::DistanceSample;
use self::selection::ModelSelection;
use super::{Analysis, Context, Keep, Kind};
use crate::data::Column;
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader, is_planar};
use crate::model::{Case, Model};
use crate::report::{Presentation, Rows, Section};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    charts: &["tail", "density"],
    shown: Presentation::of_rows(Rows::Results),
    ..Kind::new("KernelFit", read)
};

/// The fields of the analysis.
struct KernelFit {
    /// The column of data that holds the distances.
    distances: Arc<Column>,
    /// Whether they are radial distances in the plane, and not distances along a line.
    is_planar: bool,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["distances", "geometry"])?;
    let is_planar = is_planar(fields)?;
    let distances = reader.tables.distances(fields.need("distances")?, is_planar)?;
    Ok(Box::new(KernelFit { distances, is_planar }))
}

impl Analysis for KernelFit {
    fn results(&self) -> Vec<String> {
        present::result_names()
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let frequencies = self.distances.distances(self.distances.draw(&case.values));
        let sample = DistanceSample::new(frequencies, self.is_planar);
        present::sample_size(&sample, section);
        let selection = ModelSelection::of(&sample).ok_or_else(present::no_fit)?;
        present::selection(&sample, &selection, section);
        if context.keep == Keep::Pictures {
            section.charts = present::charts(&self.distances.text, &sample, &selection);
        }
        Ok(())
    }
}
