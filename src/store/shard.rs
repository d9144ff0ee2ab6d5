//! One of several parts into which sweeps are split.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// Rows are dealt out in turn, so that each shard gets its share of the slow ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// From 1.
    pub number: usize,
    pub of: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, of: 1 };
    pub const MOST: usize = 1_000_000;

    /// The shard, among `of`, that computes this row.
    pub fn with_row(row: usize, of: usize) -> Self {
        Self { number: row % of + 1, of }
    }

    /// Whether the two have any row in common, in a sweep that is long enough.
    pub(super) fn overlaps(self, other: Self) -> bool {
        let (mut divisor, mut rest) = (self.of, other.of);
        while rest > 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        self.number % divisor == other.number % divisor
    }

    pub(super) fn is_valid(self) -> bool {
        (1..=self.of).contains(&self.number) && self.of <= Self::MOST
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(i, n)| Some((i.parse().ok()?, n.parse().ok()?)));
        let (number, of) =
            numbers.ok_or("expected I/N, such as 3/8 for the third of eight parts")?;
        let shard = Self { number, of };
        let limits = format!("I counts from 1 to N, and N is at most {}", Self::MOST);
        if shard.is_valid() { Ok(shard) } else { Err(limits) }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.of)
    }
}

/// Ascending numbers as Slurm writes them: `1-3,7`.
pub fn ranges(numbers: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_overlap_exactly_if_some_row_is_in_both() {
        let all = || (1..=12).flat_map(|of| (1..=of).map(move |number| Shard { number, of }));
        for (a, b) in all().flat_map(|a| all().map(move |b| (a, b))) {
            let in_both = |row| [a, b].iter().all(|own| Shard::with_row(row, own.of) == *own);
            assert_eq!(a.overlaps(b), (0..a.of * b.of).any(in_both), "{a} and {b}");
        }
    }
}
