//! Small seeded models of a resource `R` and its consumer `N` in space, each with two or three features and an
//! uneven start. A new feature of the file format gets an entry in `FEATURES`.

use Family::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Diffusing,
    Dispersing,
    SeasonsWithDiffusion,
    SeasonsWithKernel,
}

const ALL: &[Family] = &[Diffusing, Dispersing, SeasonsWithDiffusion, SeasonsWithKernel];
const WITH_FLUXES: &[Family] = &[Diffusing, SeasonsWithDiffusion];
const WITH_KERNELS: &[Family] = &[Dispersing, SeasonsWithKernel];
const WITHOUT_SEASONS: &[Family] = &[Diffusing, Dispersing];

/// Where a model lives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ground {
    /// From 0 to 8.
    Box,
    WholeLine,
}

/// One way in which a model departs from the plain one.
struct Feature {
    name: &'static str,
    families: &'static [Family],
    /// The only ground that it suits, if it does not suit both.
    ground: Option<Ground>,
    /// No two features of a model change the same part, unless that is empty.
    part: &'static str,
    add: fn(&mut Model),
}

const fn feature(
    name: &'static str,
    families: &'static [Family],
    ground: Option<Ground>,
    part: &'static str,
    add: fn(&mut Model),
) -> Feature {
    Feature { name, families, ground, part, add }
}

const IN_BOX: Option<Ground> = Some(Ground::Box);

/// Everything that repeats in time has a period that divides 4. An edge that drains slowly counts as a change in the
/// resource, since a total that is not renewed would still be falling when a plain run is read.
#[rustfmt::skip]
const FEATURES: [Feature; 30] = [
    feature("sine in t", WITHOUT_SEASONS, None, "time", |m| m.gain.push("(1 + 0.5*sin(pi*t/2))")),
    feature("switch in t", WITHOUT_SEASONS, None, "time", |m| m.gain.push("if(mod(t, 4) < 1, 0.3, 1.2)")),
    feature("late change", WITHOUT_SEASONS, None, "time", |m| m.gain.push("if(t < 5.5, 0.5, 1)")),
    feature("one-off event", &[Dispersing], None, "time", |m| m.gain.push("if(t == 3, 0.1, 1)")),
    feature("short season", &[SeasonsWithDiffusion, SeasonsWithKernel], None, "time", |m| m.gain.push("if(t < 0.25, 0.2, 1.3)")),
    feature("threshold", ALL, None, "", |m| m.loss.push("if(N > 0.3, 0.3, 0)")),
    feature("ripple", ALL, None, "place", |m| m.gain.push("(1 + 0.4*cos(pi*x/2))")),
    feature("strip", ALL, IN_BOX, "place", |m| m.gain.push("if(abs(x - 4) < 0.3, 0.2, 1)")),
    feature("habitat as a species", ALL, IN_BOX, "place", |m| { m.gain.push("H"); m.habitat = Some("if(x > 5.3, 1.3, 0.7)") }),
    feature("patches", &[Diffusing], None, "place and movement", |m| { m.gain.push("p"); m.has_patches = true }),
    feature("crowding", WITH_FLUXES, None, "movement", |m| m.diffusion = "0.7 + N^2"),
    feature("restless when hungry", WITH_FLUXES, None, "movement", |m| m.diffusion = "0.5 + 1/(1 + R^2)"),
    feature("diffusion in x", WITH_FLUXES, None, "place and movement", |m| m.diffusion = "1 + 0.5*sin(pi*x/2)"),
    feature("motility", WITH_FLUXES, None, "movement", |m| m.motility = Some("0.5/(1 + R)")),
    feature("taxis", WITH_FLUXES, None, "movement", |m| m.drift = Some("0.5*gradient(R)")),
    feature("drift", WITH_FLUXES, None, "movement", |m| m.drift = Some("0.3")),
    feature("shifted kernel", WITH_KERNELS, None, "kernel", |m| m.kernel = "Gaussian(sd: 1, shift: 0.3)"),
    feature("varying kernel", WITH_KERNELS, None, "kernel", |m| m.kernel = r#"Laplace(rate: "1 + 0.5*R")"#),
    feature("absorbing edges", ALL, IN_BOX, "edges", |m| m.space = "from: 0, to: 8, edges: Absorbing"),
    feature("ring", ALL, IN_BOX, "edges", |m| m.space = "from: 0, to: 8, edges: Periodic"),
    feature("disc", WITH_FLUXES, IN_BOX, "edges", |m| m.space = "geometry: Radial, to: 8"),
    feature("hole", WITH_FLUXES, IN_BOX, "edges and resource", |m| m.space = "geometry: Radial, from: 0.05, to: 8, edges: (left: Absorbing, right: Reflecting)"),
    feature("leaky edges", WITH_FLUXES, IN_BOX, "edges and resource", |m| m.space = "from: 0, to: 8, edges: Leaky(n: 0.4, R: 0.1)"),
    feature("tidal inflow", &[Diffusing], IN_BOX, "edges and resource", |m| m.space = r#"from: 0, to: 8, edges: (left: [Inflow(R: "0.3 + 0.3*sin(pi*t/2)"), Leaky(n: 1)])"#),
    feature("quota on the total", ALL, IN_BOX, "", |m| m.loss.push("0.02*space_total(R)")),
    feature("shading", ALL, IN_BOX, "", |m| m.gain.push("exp(-0.05*cumulative(R))")),
    feature("conserved total", WITHOUT_SEASONS, IN_BOX, "resource", |m| m.renewal = None),
    feature("Allee effect in the resource", ALL, IN_BOX, "resource", |m| m.renewal = Some("3*(R - 0.2)*(1 - R)")),
    feature("two stages", WITHOUT_SEASONS, None, "", |m| m.has_juveniles = true),
    feature("other units", ALL, None, "", |m| m.unit = 1e-6),
];

/// The starts of the resource within the box, and on the whole line.
const STARTS_IN_BOX: [&str; 5] =
    ["1", "if(x < 3, 1, 0)", "if(x > 6, 0.9, 0)", "exp(-(x - 3)^2)", "0.6 + 0.4*cos(x)"];
const STARTS_ON_LINE: [&str; 3] = ["1", "if(abs(x) < 5, 1, 0)", "1 - 0.8*exp(-x^2/9)"];

/// The numbers of one model, by the SplitMix64 generator.
struct Draws(u64);

impl Draws {
    /// A number from 0 to 1.
    fn share(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) >> 11) as f64 / (1_u64 << 53) as f64
    }

    fn among<'a, T>(&mut self, all: &'a [T]) -> &'a T {
        &all[(self.share() * all.len() as f64) as usize]
    }
}

pub struct Model {
    pub family: Family,
    pub ground: Ground,
    pub features: Vec<&'static str>,
    /// The consumer's gain, its death rate, and how far the resource moves beside it.
    params: [f64; 3],
    start: &'static str,
    /// Factors on the gain, and terms of the death rate.
    gain: Vec<&'static str>,
    loss: Vec<&'static str>,
    /// The resource's growth per head. Without any, it gets back what the consumer loses.
    renewal: Option<&'static str>,
    habitat: Option<&'static str>,
    has_patches: bool,
    has_juveniles: bool,
    diffusion: &'static str,
    motility: Option<&'static str>,
    drift: Option<&'static str>,
    kernel: &'static str,
    space: &'static str,
    /// The state variable `n` is N in this unit.
    unit: f64,
}

impl Model {
    pub fn draw(seed: u64, ground: Ground) -> Self {
        let draws = &mut Draws(seed);
        let mut model = Self {
            family: *draws.among(ALL),
            ground,
            features: Vec::new(),
            params: [[1.5, 3.0], [0.2, 0.6], [0.3, 1.5]]
                .map(|[low, high]| low + (high - low) * draws.share()),
            start: draws.among::<&str>(if ground == Ground::Box {
                &STARTS_IN_BOX[..]
            } else {
                &STARTS_ON_LINE
            }),
            gain: vec!["r"],
            loss: vec!["m"],
            renewal: Some("1 - R"),
            habitat: None,
            has_patches: false,
            has_juveniles: false,
            diffusion: "1",
            motility: None,
            drift: None,
            kernel: "Laplace(rate: 1.5)",
            space: "from: 0, to: 8, edges: Reflecting",
            unit: 1.0,
        };
        let count = *draws.among(&[2, 3]);
        let mut parts: Vec<&str> = Vec::new();
        while model.features.len() < count {
            let feature = draws.among(&FEATURES);
            let own_parts = || feature.part.split(" and ").filter(|part| !part.is_empty());
            if feature.families.contains(&model.family)
                && feature.ground.is_none_or(|only| only == ground)
                && !model.features.contains(&feature.name)
                && !own_parts().any(|part| parts.contains(&part))
            {
                (feature.add)(&mut model);
                model.features.push(feature.name);
                parts.extend(own_parts());
            }
        }
        model
    }

    /// Whether the consumer moves no faster behind its front than ahead of it, so that nothing can push that.
    pub fn is_pulled(&self) -> bool {
        let pushing = ["crowding", "restless when hungry", "motility", "taxis", "varying kernel"];
        !self.features.iter().any(|own| pushing.contains(own))
    }

    /// The field `model`.
    fn equations(&self) -> String {
        let unit = self.unit;
        let is_map = self.family == Dispersing;
        let habitat = self.habitat.map_or("", |_| if is_map { r#"H: "H","# } else { r#"H: "0","# });
        let kernels = format!("kernels: (k: {}, q: Gaussian(sd: \"sqrt(2*d)\"))", self.kernel);
        if is_map {
            let resource = self
                .renewal
                .map_or("R - born + N - left".into(), |own| format!("R*exp(0.8*({own}) - N)"));
            let (recruits, juveniles) = match self.has_juveniles {
                true => ("J", r#"J: "born","#),
                false => ("born", ""),
            };
            let next = format!(
                r#"R: "q({resource})", n: "{unit:e}*k({recruits} + left)", {juveniles} {habitat}"#
            );
            return format!("Integrodifference({kernels}, next: ({next}))");
        }

        let field = |name: &str, own: Option<&str>| {
            own.map_or(String::new(), |own| format!(r#"{name}: (n: "{own}"),"#))
        };
        let fluxes = format!(
            r#"diffusion: (R: "d", n: "{}"), {} {}"#,
            self.diffusion,
            field("motility", self.motility),
            field("drift", self.drift)
        );
        let resource =
            self.renewal.map_or("loss*N - gain*eaten".into(), |own| format!("R*({own}) - eaten"));
        let season = format!(
            r#"rates: (R: "{resource}", n: "-loss*n", {habitat}), totals: (eggs: "gain*eaten")"#
        );
        match self.family {
            SeasonsWithDiffusion => {
                format!(r#"SemiDiscrete({season}, pulse: (n: "n + {unit:e}*eggs"), {fluxes})"#)
            }
            SeasonsWithKernel => {
                format!(
                    r#"SemiDiscrete({season}, pulse: (n: "k(n + {unit:e}*eggs)", R: "q(R)"), {kernels})"#
                )
            }
            _ => {
                let (recruits, juveniles) = match self.has_juveniles {
                    true => ("2*J", r#"J: "gain*eaten - 2*J","#),
                    false => ("gain*eaten", ""),
                };
                let patches = match self.has_patches {
                    true => {
                        "patches: [(length: 1, params: (p: 1.2)), (length: 3, params: (p: 0.9))], preference: (R: 0.6, n: 0.4),"
                    }
                    false => "",
                };
                let rates = format!(
                    r#"R: "{resource}", n: "{unit:e}*({recruits} - loss*N)", {juveniles} {habitat}"#
                );
                format!("ReactionDiffusion(rates: ({rates}), {patches} {fluxes})")
            }
        }
    }

    /// A whole file in which the consumer starts at this `height`. It is the species `n`, and `N` is its density
    /// in the usual unit.
    pub fn file(&self, height: f64, analyses: &str) -> String {
        let [r, m, d] = self.params;
        let (gain, loss, unit) = (self.gain.join("*"), self.loss.join(" + "), self.unit);
        let space = if self.ground == Ground::Box {
            format!("space: ({}),", self.space)
        } else {
            String::new()
        };
        let habitat = self.habitat.map_or(String::new(), |own| format!(r#"H: "{own}","#));
        let juveniles = if self.has_juveniles { "J: 0," } else { "" };
        let centre = if self.ground == Ground::Box { 4 } else { 0 };
        format!(
            r#"// {:?} with {}
(
    params: (r: {r:.3}, m: {m:.3}, d: {d:.3}),
    define: (
        N: "n/{unit:e}", gain: "{gain}", loss: "{loss}", eaten: "R*N/(1 + R + N)",
        born: "R*(1 - exp(-0.5*gain*N/(1 + 0.5*R)))", left: "N*exp(-loss)",
    ),
    model: {},
    {space}
    initial: (R: "{}", n: "{:e}*exp(-(x - {centre})^2)", {juveniles} {habitat}),
    analyses: ({analyses}),
)"#,
            self.family,
            self.features.join(", "),
            self.equations(),
            self.start,
            height * unit,
        )
    }
}
