//! The geometry of curves in the unit square of two parameters.

/// A place in the plane of two parameters, each of which goes from 0 to 1.
pub type Position = [f64; 2];

/// The vector from `from` to `to`.
pub(super) fn chord(from: Position, to: Position) -> Position {
    [to[0] - from[0], to[1] - from[1]]
}

pub(super) fn dot(a: Position, b: Position) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

/// The vector of length 1 in this direction.
pub(super) fn normalized(vector: Position) -> Position {
    let length = vector[0].hypot(vector[1]);
    vector.map(|component| component / length)
}

pub fn distance(a: Position, b: Position) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The distance from a position within the unit square to its nearest side.
pub fn distance_to_frame([x, y]: Position) -> f64 {
    x.min(1.0 - x).min(y).min(1.0 - y)
}

/// The distance from `position` to the nearest point of a straight segment.
pub(super) fn distance_to_segment(position: Position, [from, to]: [Position; 2]) -> f64 {
    let segment = chord(from, to);
    let share = dot(segment, chord(from, position)) / dot(segment, segment);
    let share = if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) };
    distance(position, [0, 1].map(|axis| from[axis] + share * segment[axis]))
}

/// The distance from `position` to the polygonal line through the points of `path`.
pub(super) fn distance_to_path(position: Position, path: &[Position]) -> f64 {
    let distances = path.array_windows().map(|&segment| distance_to_segment(position, segment));
    distances.fold(f64::INFINITY, f64::min)
}
