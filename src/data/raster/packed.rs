//! The values of a raster in a stored report: their bytes, deflated, in Base64. JSON has no NaN, and would
//! be many times as long.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serializer};

/// The fastest level, which gets most of the gain: the runs of sea and of empty ground.
const COMPRESSION: u8 = 1;

pub fn serialize<S: Serializer>(values: &[f64], to: S) -> Result<S::Ok, S::Error> {
    let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    to.serialize_str(&STANDARD.encode(miniz_oxide::deflate::compress_to_vec(&bytes, COMPRESSION)))
}

pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Vec<f64>, D::Error> {
    let deflated = STANDARD.decode(String::deserialize(from)?).map_err(Error::custom)?;
    let bytes = miniz_oxide::inflate::decompress_to_vec(&deflated).map_err(Error::custom)?;
    Ok(bytes.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)).collect())
}
