//! Coordinate reference systems, kept as GeoTIFF's keys so that an export can repeat them.
//!
//! Nothing is projected. The keys are read only to tell degrees from lengths, and one system from another.

use serde::{Deserialize, Serialize};

use crate::source::text_of;

const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const GEOGRAPHIC_CODE: u16 = 2048;
const PROJECTED_CODE: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
/// The values of `MODEL_TYPE`.
const PROJECTED: u16 = 1;
const GEOGRAPHIC: u16 = 2;
/// The values of `RASTER_TYPE`, which says whether a tie point is a cell's corner or its centre.
const PIXEL_IS_AREA: u16 = 1;
const PIXEL_IS_POINT: u16 = 2;
/// The value of a key for which no code exists.
const USER_DEFINED: u16 = 32767;
/// The tag that holds the keys' texts.
const TEXT_TAG: u16 = 34737;
/// GDAL and ArcGIS take a citation that starts so for the whole definition of a system.
const DEFINITION: &str = "ESRI PE String = ";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Crs {
    /// Each has its number, the tag that holds its value or else 0, a count, and its value or the place of that.
    pub(super) keys: Vec<[u16; 4]>,
    pub(super) numbers: Vec<f64>,
    pub(super) text: String,
}

impl Crs {
    /// From the three tags of a GeoTIFF. The `directory` starts with a header as long as a key.
    pub(super) fn from_tags(directory: &[u16], mut numbers: Vec<f64>, text: String) -> Self {
        let keys = directory.as_chunks::<4>().0.iter().skip(1).copied().collect();
        numbers.iter_mut().filter(|number| !number.is_finite()).for_each(|number| *number = 0.0);
        // The keys count bytes, and TIFF allows only ASCII.
        let ascii = |byte: u8| if (1..128).contains(&byte) { char::from(byte) } else { '?' };
        Self { keys, numbers, text: text.bytes().map(ascii).collect() }
    }

    /// From a `.prj` file, if it has well-known text.
    pub(super) fn from_projection_file(bytes: &[u8]) -> Option<Self> {
        let (definition, _) = text_of(bytes).ok()?;
        let definition = definition.trim().replace(['\r', '\n', '|'], " ");
        let text = definition.ends_with(']').then(|| format!("{DEFINITION}{definition}|"))?;
        let citation = [PROJECTED_CITATION, TEXT_TAG, u16::try_from(text.len()).ok()?, 0];
        let directory = [[0; 4], [MODEL_TYPE, 0, 1, USER_DEFINED], citation];
        Some(Self::from_tags(directory.as_flattened(), Vec::new(), text))
    }

    fn value(&self, number: u16) -> Option<u16> {
        self.keys.iter().find(|key| key[0] == number && key[1] == 0).map(|key| key[3])
    }

    /// Whether it says anything of the Earth.
    pub(super) fn is_stated(&self) -> bool {
        self.keys.iter().any(|key| key[0] != RASTER_TYPE)
    }

    /// Whether the file's tie point is the centre of a cell.
    pub(super) fn ties_centres(&self) -> bool {
        self.value(RASTER_TYPE) == Some(PIXEL_IS_POINT)
    }

    /// The directory of keys for a file whose tie point is a corner.
    pub(super) fn directory(&self) -> Vec<u16> {
        let mut keys = self.keys.clone();
        keys.retain(|key| key[0] != RASTER_TYPE);
        keys.push([RASTER_TYPE, 0, 1, PIXEL_IS_AREA]);
        keys.sort_unstable();
        keys.insert(0, [1, 1, 0, keys.len() as u16]);
        keys.into_flattened()
    }

    /// Whether its coordinates are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        let definition = self.text.strip_prefix(DEFINITION).unwrap_or_default();
        self.value(MODEL_TYPE) == Some(GEOGRAPHIC) || definition.starts_with("GEOG")
    }

    /// Its number in the EPSG registry, if the file gives one.
    pub fn epsg(&self) -> Option<u16> {
        let code = match self.value(MODEL_TYPE)? {
            PROJECTED => self.value(PROJECTED_CODE),
            GEOGRAPHIC => self.value(GEOGRAPHIC_CODE),
            _ => None,
        };
        code.filter(|code| (1..USER_DEFINED).contains(code))
    }
}
