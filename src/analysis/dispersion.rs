//! `Dispersion`: the stability of a uniform state to waves of every length.

use super::fields::{Guess, names, need_space};
use super::resident::{Resident, described};
use super::stability::Stability;
use super::totals::Held;
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::discretize;
use crate::discretize::line::start::InitialProfile;
use crate::dynamics::spectrum::stability_margin;
use crate::dynamics::steady::find_steady;
use crate::experiment::{Item, Reader};
use crate::invasion::linearisation::{
    BaseTrajectory, Lineariser, RandomYears, RefinedSymbol, Symbol, threshold_warning,
};
use crate::model::{Case, LongRun, Model};
use crate::numerics::linalg::Complex;
use crate::numerics::system::Clock;
use crate::numerics::{between, roots};
use crate::report::{Chart, Section, Style, Value, number};
use crate::source::Problem;

pub const KIND: Kind =
    Kind { well_mixed: true, charts: &["dispersion"], ..Kind::new("Dispersion", read) };

/// Growth that gains this factor when the shortest wave is halved has no limit.
const UNBOUNDED: f64 = 1.2;

struct Dispersion(Option<Guess>);

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let near = Guess::read(reader, item.fields(&["near"])?, "near")?;
    need_space(model, item, "Dispersion", "use `Equilibrium`")?;
    Ok(Box::new(Dispersion(near)))
}

struct Relation<'a> {
    symbol: &'a Symbol,
    /// The state variables, and how many of them are species.
    everyone: &'a [usize],
    species: usize,
}

impl Relation<'_> {
    fn modes(&self, wavenumber: f64) -> Vec<Complex> {
        self.symbol.eigenvalues_at_wavenumber(self.everyone, wavenumber).unwrap_or_default()
    }

    /// How far the least stable mode lies beyond the threshold.
    fn excess(&self, wavenumber: f64) -> f64 {
        self.modes(wavenumber)
            .into_iter()
            .map(|z| stability_margin(self.symbol.clock, z))
            .reduce(f64::max)
            .unwrap_or(f64::NAN)
    }

    /// Samples from 0 to where movement has done all that it can, with each high summit refined.
    fn scan(&self, [low, high]: [f64; 2]) -> Vec<[f64; 2]> {
        let (first, last) = (1e-3 / high, 1e3 / low);
        let count = (25.0 * (last / first).log10()).min(600.0) as usize;
        let mut wavenumbers: Vec<f64> =
            (0..count).map(|index| between(first.ln(), last.ln(), index, count).exp()).collect();
        // The transforms of kernels with an edge or a shift oscillate.
        wavenumbers.extend(
            (0..if self.symbol.has_kernels() { 160 } else { 1 })
                .map(|k| 0.125 * f64::from(k) / high),
        );
        wavenumbers.sort_by(f64::total_cmp);
        let mut samples: Vec<[f64; 2]> =
            wavenumbers.into_iter().map(|k| [k, self.excess(k)]).collect();
        let mut summits: Vec<[[f64; 2]; 3]> = samples
            .windows(3)
            .filter(|w| w[1][1] > w[0][1] && w[1][1] >= w[2][1])
            .map(|w| [w[0], w[1], w[2]])
            .collect();
        summits.sort_by(|a, b| b[1][1].total_cmp(&a[1][1]));
        for [before, [at, value], after] in summits.into_iter().take(6) {
            let [at, value] =
                roots::minimum([before[0], after[0]], [at, -value], 1e-9 * at, |k| -self.excess(k));
            samples.push([at, -value]);
        }
        samples.sort_by(|a, b| a[0].total_cmp(&b[0]));
        samples
    }

    /// Real eigenvalues keep their sign. A complex pair of a map is drawn by its modulus.
    fn chart(&self, last: f64) -> Chart {
        let steps = self.symbol.clock == Clock::Steps;
        let mut chart = Chart::new(
            "dispersion",
            "Eigenvalues against wavenumber",
            "wavenumber",
            if steps { "eigenvalue" } else { "real part of eigenvalue" },
        );
        let is_complex = |z: &Complex| steps && z.im.abs() > 1e-9 * z.norm();
        let column = |index: usize| {
            let (k, mut all) = (between(0.0, last, index, 241), Vec::new());
            all.extend(
                self.modes(k)
                    .iter()
                    .map(|z| (if is_complex(z) { z.norm() } else { z.re }, is_complex(z))),
            );
            all.sort_by(|a, b| b.0.total_cmp(&a.0));
            (k, all.iter().copied().step_by((all.len() / self.species).max(1)).collect::<Vec<_>>())
        };
        let columns: Vec<(f64, Vec<(f64, bool)>)> = (0..241).map(column).collect();
        let depth = columns
            .iter()
            .filter_map(|column| column.1.first())
            .fold(0.0, |most: f64, top| most.max(top.0));
        let depth = 3.0
            * depth.max(columns[0].1.iter().fold(0.0, |most: f64, mode| most.max(mode.0.abs())));
        for rank in 0..self.species.min(6) {
            let points: Vec<([f64; 2], bool)> = columns
                .iter()
                .filter_map(|(k, all)| {
                    all.get(rank).map(|&(value, complex)| ([*k, value], complex))
                })
                .collect();
            for piece in points.chunk_by(|a, b| a.1 == b.1) {
                let (label, colour) = if piece[0].1 {
                    ("modulus of a complex pair".into(), self.species.min(6))
                } else {
                    (format!("eigenvalue {}", rank + 1), rank)
                };
                chart.add(
                    label,
                    Style::Line,
                    colour,
                    piece
                        .iter()
                        .map(|point| point.0)
                        .filter(|point| steps || depth == 0.0 || point[1] >= -depth),
                );
            }
        }
        for &level in if steps { &[1.0, -1.0][..] } else { &[0.0] } {
            chart.add("threshold", Style::Dashed, 7, [[0.0, level], [last, level]]);
        }
        chart
    }
}

impl Analysis for Dispersion {
    fn results(&self) -> Vec<String> {
        names(&["leading", "wavenumber", "stable", "band_from", "band_to"])
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        if case.is_random() || !matches!(case.periods().long_run(), LongRun::Periodic(_)) {
            let why =
                "the equations change in time without a period, so there is no dispersion relation";
            return Err(Halt::Missing(why.into()));
        }
        let (system, species) = (
            &mut *discretize::of(case)?.system(0, &Held::options(case, self.0.as_ref())?)?,
            case.model.species(),
        );
        let ahead = |s: usize| match InitialProfile::new(case, s, 1.0).ahead(true) {
            0.0 => InitialProfile::new(case, s, 1.0)
                .at(case.domain.map_or(0.0, |domain| 0.5 * (domain.from + domain.to))),
            far => far,
        };
        let guess = self.0.as_ref().map_or_else(
            || Ok((0..species.len()).map(ahead).collect()),
            |near| near.values(case),
        )?;
        let held = Held::new(case, system, self.0.as_ref());
        let Resident { regime, mut warnings, .. } = Resident::of(case, &guess, true)?;
        let route = match &regime {
            Some(regime) => BaseTrajectory::on_attractor(case, regime, RandomYears::Sample)?,
            None => {
                let steady = find_steady(
                    system,
                    species,
                    &crate::dynamics::steady::Guess::at_species(guess),
                )?;
                warnings.extend(steady.warning);
                BaseTrajectory::at_equilibrium(case, &steady.state)
            }
        };
        let (state, tracer) =
            (route.subintervals[0].census.clone(), Lineariser::new(case, &route, 0)?);
        section.warnings.extend(warnings.into_iter().chain(
            threshold_warning(case, &state).map(|why| super::wording::describe(&why.into())),
        ));
        let (mut symbols, species_count) =
            (RefinedSymbol::new(case, tracer, route, Vec::new())?, species.len());
        let everyone: Vec<usize> = (0..case.model.setup.states.len()).collect();
        let lengths = symbols.finest().length_scales().unwrap_or([1.0; 2]);
        // A season is cut finely enough for the waves at which movement matters.
        for wavenumber in [0.0, lengths[1].recip(), lengths[0].recip()] {
            symbols.extrapolate(|symbol| {
                Relation { symbol, everyone: &everyone, species: species_count }.excess(wavenumber)
            })?;
        }
        let relation =
            Relation { symbol: symbols.finest(), everyone: &everyone, species: species_count };
        let samples = relation.scan(lengths);
        if samples.iter().any(|sample| sample[1].is_nan()) {
            return Err(Halt::Missing(
                "the equations have no finite derivative at this state".into(),
            ));
        }
        let steps = case.model.clock() == Clock::Steps;
        let noise = if regime.is_some() { 1e-8 } else { 1e-12 }
            * relation
                .modes(0.0)
                .iter()
                .fold(f64::from(u8::from(steps)), |most, z| most.max(z.norm()));
        let top = (0..samples.len()).fold(0, |top, index| {
            if samples[index][1] > samples[top][1] + if top == 0 { noise } else { 0.0 } {
                index
            } else {
                top
            }
        });
        let ([at, mut most], [last, at_last]) = (samples[top], samples[samples.len() - 1]);
        let is_limit = top > 0 && most - at_last <= noise;
        let is_unbounded =
            is_limit && at_last > noise && relation.excess(2.0 * last) > UNBOUNDED * at_last;
        if is_unbounded {
            section.warn("ever shorter waves grow ever faster, so the equations are ill-posed; a little diffusion may mend that");
        } else if is_limit {
            // Under diffusion the limit is approached as 1/k².
            most = if !case.mobility().has_fluxes() {
                relation.excess(f64::INFINITY)
            } else {
                at_last + (relation.excess(2.0 * last) - at_last) * 4.0 / 3.0
            };
        }
        most = if most.abs() <= noise { 0.0 } else { most };
        // A conserved total makes endlessly long waves neutral, and that direction does not count.
        let is_stable = most < -noise
            || (most == 0.0
                && system.info().totals.as_deref().is_some()
                && relation.excess(lengths[0].recip()) < -noise
                && (regime.is_some() || Stability::at(system, &state)?.is_stable()));
        let leading = Some(most + f64::from(u8::from(steps))).filter(|_| !is_unbounded);
        section.set("leading", leading.map_or(Value::missing("it has no bound"), Value::from));
        section.set(
            "wavenumber",
            if is_limit {
                Value::missing("the eigenvalue keeps rising towards ever shorter waves")
            } else {
                at.into()
            },
        );
        section.set("stable", is_stable);
        let edge = |pair: &[[f64; 2]]| {
            roots::zero(pair[0], pair[1], 1e-12 * pair[1][0], |k| Ok::<_, Halt>(relation.excess(k)))
        };
        let (mut band, is_damped) = ([0.0, at], |sample: &[f64; 2]| sample[1] <= 0.0);
        if most > noise {
            band[0] = samples[..top]
                .iter()
                .rposition(is_damped)
                .map_or(Ok(0.0), |index| edge(&samples[index..]))?;
            let end = samples[top..]
                .iter()
                .position(is_damped)
                .filter(|&offset| offset > 0)
                .map(|offset| edge(&samples[top + offset - 1..]))
                .transpose()?;
            section.set("band_from", band[0]);
            section.set(
                "band_to",
                end.map_or(Value::missing("however short a wave is, it grows"), Value::from),
            );
            band[1] = end.unwrap_or(2.0 * band[0]);
            if samples.windows(2).filter(|pair| pair[0][1] <= noise && pair[1][1] > noise).count()
                + usize::from(samples[0][1] > noise)
                > 1
            {
                section.warn("there is more than one unstable band; the one given holds the leading eigenvalue");
            }
        } else {
            ["band_from", "band_to"]
                .into_iter()
                .for_each(|name| section.set(name, Value::missing("no wavenumber is unstable")));
        }
        if context.keep > Keep::Values {
            let state: Vec<String> = species
                .iter()
                .zip(symbols.mean_state())
                .map(|(name, value)| format!("{name} = {}", number(value, 5)))
                .collect();
            let fate = match most {
                _ if is_stable => "damps waves of every length".into(),
                _ if most <= noise => "has a wave on the boundary of stability".into(),
                _ if samples[0][1] > noise => "is unstable even when well mixed".into(),
                _ if is_limit => "is unstable, most of all to the shortest waves".into(),
                _ => format!(
                    "breaks into a pattern of wavelength about {}",
                    number(std::f64::consts::TAU / at, 4)
                ),
            };
            let what = regime
                .map_or("state".into(), |own| format!("state, on {} about", described(own.period)));
            section.summary = format!("The uniform {what} {} {fate}.", state.join(", "));
        }
        held.report(section);
        if context.keep == Keep::Pictures {
            let usual = if relation.symbol.has_kernels() {
                8.0 / lengths[0]
            } else {
                2.0 / (lengths[0] * lengths[1]).sqrt()
            };
            section.charts.push(relation.chart(if most > noise && band[1] > 0.0 {
                2.0 * band[1]
            } else {
                usual.max(if is_limit { 0.0 } else { 2.5 * at })
            }));
        }
        Ok(())
    }
}
