//! Dates in the cells of a table, and the numbers that they stand for.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

/// Dates here have no time zones, and so all days are equally long.
const SECONDS_PER_DAY: f64 = 86_400.0;

/// How dates are counted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum DateUnit {
    /// The year, plus the days since 1 January over the days of that year.
    #[default]
    Years,
    /// The days since the earliest date in the file.
    Days,
}

/// The date that a cell holds, if it starts as `2024-02-01` or `2024/02/01` does. A time of day may
/// follow, and one with an offset is converted to UTC.
pub fn date(text: &str) -> Option<DateTime> {
    let [b'0'..=b'9', _, _, _, b'-' | b'/', _, _, b'-' | b'/', _, _, ..] = text.as_bytes() else {
        return None;
    };
    let iso = text.replace('/', "-");
    match iso.parse::<Timestamp>() {
        Ok(instant) => Some(Offset::UTC.to_datetime(instant)),
        Err(_) => iso.parse().ok(),
    }
}

/// The days from `origin` to `date`.
pub fn days_since(origin: DateTime, date: DateTime) -> f64 {
    date.duration_since(origin).as_secs_f64() / SECONDS_PER_DAY
}

/// The date as a number of years.
pub fn years(date: DateTime) -> f64 {
    let days = days_since(date.first_of_year().start_of_day(), date);
    f64::from(date.year()) + days / f64::from(date.days_in_year())
}
