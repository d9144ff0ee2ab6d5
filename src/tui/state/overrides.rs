//! Values that the user has put in place of the file's, and the steps by which keys move them.

use crate::report::number;
use crate::runner::Parameter;

#[derive(Clone, Debug, PartialEq)]
pub struct Override {
    pub name: String,
    value: f64,
    /// The file's value when the override was made.
    replaced: f64,
}

impl Override {
    pub fn of(parameter: Parameter) -> Self {
        Self { name: parameter.name, value: parameter.value, replaced: parameter.in_file }
    }

    /// Name and value as `--set` takes them.
    pub fn setting(&self) -> (String, String) {
        (self.name.clone(), exact(self.value))
    }
}

/// The shortest text that reads back as `value`.
pub fn exact(value: f64) -> String {
    number(value, 17)
}

/// The overrides that outlive a save, and a sentence for each that is lost.
/// Where the save changed the same parameter, the save is the later word.
pub fn surviving(overrides: &[Override], saved: &[Parameter]) -> (Vec<Override>, Vec<String>) {
    let (mut kept, mut lost) = (Vec::new(), Vec::new());
    for old in overrides {
        let (name, value) = old.setting();
        match saved.iter().find(|parameter| parameter.name == name) {
            Some(new) if new.value == old.value && !new.dependent => {}
            Some(new) if new.value == old.replaced || new.dependent => kept.push(old.clone()),
            Some(_) => lost.push(format!("the file's new {name} replaces the override {value}")),
            None => lost.push(format!("the override {name} = {value} went with its parameter")),
        }
    }
    (kept, lost)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stride {
    Fine,
    Normal,
    /// Doubles or halves.
    Coarse,
}

/// The next round value above or below. A normal step is 0.1 from 1 to 5 and 0.5 from 5 to 10,
/// and likewise in every decade, so a value keeps its sign and a step back undoes a step.
pub fn nudged(value: f64, up: bool, stride: Stride) -> f64 {
    let sign = if up { 1.0 } else { -1.0 };
    if value == 0.0 {
        return 0.1 * sign;
    }
    let outward = up == (value > 0.0);
    let size = value.abs() * if outward { 1.0 + 1e-9 } else { 1.0 - 1e-9 };
    let decade = 10f64.powf(size.log10().floor());
    let step = sign * decade * if size < 5.0 * decade { 0.1 } else { 0.5 };
    let moved = match stride {
        Stride::Fine => value + step / 10.0,
        Stride::Normal => value + step,
        Stride::Coarse => value * if outward { 2.0 } else { 0.5 },
    };
    number(moved, 12).parse().unwrap_or(moved)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nudges_give_round_numbers() {
        assert_eq!(nudged(1.7, true, Stride::Normal), 1.8);
        assert_eq!(nudged(1.0, false, Stride::Normal), 0.95);
        assert_eq!(nudged(-2e-16, false, Stride::Fine), -2.01e-16);
        assert_eq!(nudged(-3.0, true, Stride::Coarse), -1.5);
    }

    #[test]
    fn a_nudge_back_undoes_a_nudge_across_many_decades() {
        let mut value = 1e-6;
        while value < 1e6 {
            let next = nudged(value, true, Stride::Normal);
            assert!(next > value);
            assert_eq!(nudged(next, false, Stride::Normal), value);
            value = next;
        }
    }
}
