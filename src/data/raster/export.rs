//! A raster as a GeoTIFF of 64-bit numbers, with NaN for NoData.

use std::io::{self, Cursor};

use tiff::TiffResult;
use tiff::encoder::colortype::Gray64Float;
use tiff::encoder::{Compression, DeflateLevel, TiffEncoder};
use tiff::tags::Tag;

use super::Raster;

impl Raster {
    /// The bytes of its file. Values that are not finite are written as NoData.
    pub fn to_geotiff(&self) -> io::Result<Vec<u8>> {
        let mut file = Cursor::new(Vec::new());
        self.encode(&mut file).map_err(io::Error::other)?;
        Ok(file.into_inner())
    }

    fn encode(&self, file: &mut Cursor<Vec<u8>>) -> TiffResult<()> {
        let cells = &self.cells;
        let [columns, rows] = cells.counts;
        let compression = Compression::Deflate(DeflateLevel::Fast);
        let mut encoder = TiffEncoder::new(file)?.with_compression(compression);
        let mut image = encoder.new_image::<Gray64Float>(columns.try_into()?, rows.try_into()?)?;

        let tags = image.encoder();
        let top_left = [0.0, 0.0, 0.0, cells.from[0], cells.to()[1], 0.0];
        tags.write_tag(Tag::ModelTiepointTag, &top_left[..])?;
        tags.write_tag(Tag::ModelPixelScaleTag, &[cells.size[0], cells.size[1], 0.0][..])?;
        tags.write_tag(Tag::GdalNodata, "nan")?;
        if let Some(crs) = &cells.crs {
            tags.write_tag(Tag::GeoKeyDirectoryTag, &crs.directory()[..])?;
            if !crs.numbers.is_empty() {
                tags.write_tag(Tag::GeoDoubleParamsTag, &crs.numbers[..])?;
            }
            if !crs.text.is_empty() {
                tags.write_tag(Tag::GeoAsciiParamsTag, crs.text.as_str())?;
            }
        }

        let from_the_top = self.values.chunks(columns).rev().flatten();
        let written = |&value: &f64| if value.is_finite() { value } else { f64::NAN };
        image.write_data(&from_the_top.map(written).collect::<Vec<_>>())
    }
}
