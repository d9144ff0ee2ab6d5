//! Which files a report makes, and what they are called.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use super::{STORED, stored};
use crate::report::{Chart, Figure, PlaneSnapshots, Profiles, Report};

const JSON: &str = "report.json";
const TEXT: &str = "report.txt";
const VALUES: &str = "values.csv";
/// The files that every report makes.
pub const ALWAYS: [&str; 4] = [JSON, STORED, TEXT, VALUES];

type Sink = BufWriter<File>;
type Writer<'a> = dyn Fn(&mut Sink) -> io::Result<()> + Send + Sync + 'a;

/// A file to be written.
pub struct Output<'a> {
    /// Its path within the folder.
    pub file: String,
    pub write: Box<Writer<'a>>,
}

impl Output<'_> {
    pub fn bytes(file: &str, bytes: Vec<u8>) -> Self {
        Self { file: file.to_owned(), write: Box::new(move |out| out.write_all(&bytes)) }
    }
}

/// What a folder holds beside the report and the file's own figures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    Everything,
    OwnFigures,
}

pub fn of(report: &Report, extent: Extent) -> Vec<Output<'_>> {
    let mut list = List::default();
    list.add(JSON.to_owned(), |out| report.write_json(out));
    list.add(STORED.to_owned(), |out| stored::write(report, out));
    list.add(TEXT.to_owned(), |out| write_text(report, out));
    list.add(VALUES.to_owned(), |out| report.write_values_csv(out));
    for figure in &report.figures {
        if let Some(stem) = list.chart(&figure.name, figure) {
            list.add(format!("{stem}.pdf"), |out| out.write_all(&Figure::of(figure).pdf()));
        }
    }
    let mut written: Vec<&Profiles> = Vec::new();
    let mut mapped: Vec<&PlaneSnapshots> = Vec::new();
    for section in report.sections.iter().filter(|_| extent == Extent::Everything) {
        let name = &section.name;
        if let Some(table) = &section.table {
            let stem = list.stem("tables", name);
            list.add(format!("{stem}.csv"), |out| table.write_csv(out));
        }
        if !section.rests.is_empty() {
            let stem = list.stem("tables", &format!("{name}-stability"));
            list.add(format!("{stem}.csv"), |out| section.write_rests_csv(out));
        }
        for chart in &section.charts {
            list.chart(&format!("{name}-{}", chart.name), chart);
        }
        if let Some(plane) = section.plane.as_deref().filter(|plane| !mapped.contains(plane)) {
            mapped.push(plane);
            for chart in plane.figures() {
                let name = format!("{name}-{}", chart.name);
                list.geotiff(&name, &chart);
                list.figure(&name, Cow::Owned(chart));
            }
        }
        let Some(profiles) = &section.profiles else { continue };
        let charts = if written.iter().any(|other| other.snapshots == profiles.snapshots) {
            Vec::from_iter(profiles.front_tail())
        } else {
            written.push(profiles);
            let stem = list.stem("profiles", name);
            list.add(format!("{stem}.csv"), |out| profiles.write_csv(out));
            profiles.figures()
        };
        for chart in charts {
            list.figure(&format!("{name}-{}", chart.name), Cow::Owned(chart));
        }
    }
    list.outputs
}

/// The report as the terminal shows it, and then what would go to standard error there.
fn write_text(report: &Report, out: &mut Sink) -> io::Result<()> {
    report.write_text(out, false)?;
    let lists =
        [("Errors", report.errors()), ("Warnings", report.warnings()), ("Methods", report.log())];
    for (heading, lines) in lists.iter().filter(|(_, lines)| !lines.is_empty()) {
        writeln!(out, "\n{heading}")?;
        lines.iter().try_for_each(|line| writeln!(out, "  {}", crate::source::printable(line)))?;
    }
    Ok(())
}

#[derive(Default)]
struct List<'a> {
    outputs: Vec<Output<'a>>,
    /// In lower case, since some file systems ignore case and `K` and `k` are both common.
    stems: HashSet<String>,
}

impl<'a> List<'a> {
    fn add(
        &mut self,
        file: String,
        write: impl Fn(&mut Sink) -> io::Result<()> + Send + Sync + 'a,
    ) {
        self.outputs.push(Output { file, write: Box::new(write) });
    }

    /// Returns the stem of its figures, if it has any.
    fn chart(&mut self, name: &str, chart: &'a Chart) -> Option<String> {
        if !chart.series.is_empty() {
            let stem = self.stem("series", name);
            self.add(format!("{stem}.csv"), |out| chart.write_series_csv(out));
        }
        if let Some(heat) = &chart.heat {
            let stem = self.stem("maps", name);
            self.add(format!("{stem}.csv"), |out| chart.write_heat_csv(heat, out));
        }
        self.geotiff(name, chart);
        self.figure(name, Cow::Borrowed(chart))
    }

    /// Adds the chart's map of the plane, if it has one.
    fn geotiff(&mut self, name: &str, chart: &Chart) {
        if let Some(map) = &chart.map {
            let (stem, raster) = (self.stem("maps", name), Arc::clone(&map.raster));
            self.add(format!("{stem}.tif"), move |out| out.write_all(&raster.to_geotiff()?));
        }
    }

    fn figure(&mut self, name: &str, chart: Cow<'a, Chart>) -> Option<String> {
        if chart.is_empty() {
            return None;
        }
        let stem = self.stem("figures", name);
        let chart = Arc::new(chart);
        let same = chart.clone();
        self.add(format!("{stem}.svg"), move |out| {
            out.write_all(Figure::of(&chart).svg()?.as_bytes())
        });
        self.add(format!("{stem}.png"), move |out| out.write_all(&Figure::of(&same).png()?));
        Some(stem)
    }

    /// A path in `folder`, without extension, that is harmless and that no other file has.
    fn stem(&mut self, folder: &str, name: &str) -> String {
        let harmless = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
        let mut name: String =
            name.trim_start_matches('-').chars().take(60).map(harmless).collect();
        // Windows keeps these names for devices.
        if ["", "aux", "con", "nul", "prn"].contains(&name.to_lowercase().as_str()) {
            name.push('_');
        }
        let (mut stem, mut count) = (format!("{folder}/{name}"), 1);
        while !self.stems.insert(stem.to_lowercase()) {
            count += 1;
            stem = format!("{folder}/{name}-{count}");
        }
        stem
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_becomes_a_file_of_its_own_inside_the_folder() {
        let mut list = List::default();
        let stems = ["../../x", "by_K", "by_k", "λ", "", "-rf"].map(|name| list.stem("t", name));
        assert_eq!(stems, ["t/______x", "t/by_K", "t/by_k-2", "t/λ", "t/_", "t/rf"]);
    }
}
