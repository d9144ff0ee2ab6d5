//! GeoTIFF: a TIFF image whose tags say where it lies, which value is NoData, and in what reference system.
//!
//! The first image of a file is the map. Later ones are overviews, which are passed over, or a mask. As in
//! GDAL, a cell has no value if it has the mark for NoData, or if a mask or an alpha band is 0 there.

use std::io::Cursor;

use tiff::decoder::Decoder;
use tiff::tags::{Tag, Type, ValueBuffer};
use tiff::{TiffError, TiffResult, TiffUnsupportedError};

use super::samples::{Image, bands, open, read_band};
use super::{Cells, Crs, Raster, Reading, check_band, check_size, unless_marked};
use crate::source::Fault;

/// GDAL's own tag, whose XML may give a band a scale and an offset.
const GDAL_METADATA: Tag = Tag::Unknown(42112);
/// The `NewSubfileType` of a mask of the full size.
const MASK: u32 = 4;
/// The values of `ExtraSamples` for an alpha band.
const ALPHA: [u16; 2] = [1, 2];
/// No more images than this are searched for a mask. Each overview has half the width of the one before.
const MOST_IMAGES: usize = 64;
/// A grid is turned if that displaces its far side by more than this share of a cell.
const STRAIGHT: f64 = 1e-3;
const SAVE_AGAIN: &str =
    "`gdal_translate -co COMPRESS=DEFLATE` saves it in a form that can be read";

/// Why a file cannot be read: the decoder's reason, or one that is worded already.
enum Failure {
    Decoding(TiffError),
    Worded(Fault),
}

impl From<TiffError> for Failure {
    fn from(error: TiffError) -> Self {
        Self::Decoding(error)
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Worded(fault)
    }
}

pub fn is_tiff(bytes: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|start| bytes.starts_with(*start))
}

pub fn read(name: &str, bytes: &[u8], band: usize) -> Result<Reading, Fault> {
    decode(name, bytes, band).map_err(|failure| match failure {
        Failure::Worded(fault) => fault,
        Failure::Decoding(TiffError::UnsupportedError(
            TiffUnsupportedError::UnsupportedCompressionMethod(_),
        )) => {
            let message = format!("{name} is compressed, but not by Deflate, LZW or PackBits");
            Fault::new(message, SAVE_AGAIN)
        }
        Failure::Decoding(TiffError::UnsupportedError(cause)) => {
            Fault::new(format!("{name} is a kind of TIFF that cannot be read: {cause}"), SAVE_AGAIN)
        }
        Failure::Decoding(error) => {
            let cause = match error {
                TiffError::IoError(cause) if cause.kind() == std::io::ErrorKind::UnexpectedEof => {
                    "it ends before its data do".to_owned()
                }
                other => other.to_string(),
            };
            Fault::new(format!("{name} is damaged: {cause}"), "copy or export the file again")
        }
    })
}

fn decode(name: &str, bytes: &[u8], band: usize) -> Result<Reading, Failure> {
    let (mut image, counts) = open(bytes, 0)?;
    check_size(name, counts)?;
    check_band(name, band, bands(&mut image)?)?;
    let (cells, is_from_the_top) = read_cells(name, &mut image, counts)?;

    let mark = text(&mut image, Tag::GdalNodata)?.trim().replace(',', ".").parse().ok();
    let mut values = read_band(&mut image, counts, band, mark.unwrap_or(0.0))?;
    values.iter_mut().for_each(|value| *value = unless_marked(*value, mark));
    for (value, mask) in values.iter_mut().zip(read_mask(bytes, &mut image, counts, band)?) {
        if mask == 0.0 {
            *value = f64::NAN;
        }
    }
    if is_from_the_top {
        values.reverse();
        values.chunks_mut(counts[0]).for_each(<[f64]>::reverse);
    }
    let warnings = Vec::from_iter(scaling_warning(name, &text(&mut image, GDAL_METADATA)?, band));
    Ok(Reading { raster: Raster { cells, values }, warnings })
}

/// The tag's numbers, or none if the file lacks it.
fn numbers(image: &mut Image, tag: Tag) -> TiffResult<Vec<f64>> {
    image.find_tag(tag)?.map_or(Ok(Vec::new()), |value| value.into_f64_vec())
}

/// The tag's text, which old programs wrote in any encoding.
fn text(image: &mut Image, tag: Tag) -> TiffResult<String> {
    let mut tags = image.image_ifd();
    let mut buffer = ValueBuffer::empty(Type::ASCII);
    tags.find_tag_buf(tag, &mut buffer)?;
    let characters = buffer.as_bytes().iter().take_while(|&&byte| byte != 0);
    Ok(characters.map(|&byte| if byte.is_ascii() { char::from(byte) } else { '?' }).collect())
}

/// Where the cells lie, and whether the image's first row is the top one.
fn read_cells(name: &str, image: &mut Image, counts: [usize; 2]) -> Result<(Cells, bool), Failure> {
    let directory = image.find_tag_unsigned_vec(Tag::GeoKeyDirectoryTag)?.unwrap_or_default();
    let parameters = numbers(image, Tag::GeoDoubleParamsTag)?;
    let crs = Crs::from_tags(&directory, parameters, text(image, Tag::GeoAsciiParamsTag)?);
    let scale = numbers(image, Tag::ModelPixelScaleTag)?;
    let tie_point = numbers(image, Tag::ModelTiepointTag)?;
    let matrix = numbers(image, Tag::ModelTransformationTag)?;
    let [columns, rows] = counts.map(|count| count as f64);
    let warp = "`gdalwarp` resamples it to cells that follow the axes";

    // The first cell's corner, and the changes of x from column to column and of y from row to row.
    let (mut origin, step) = match (&scale[..], &tie_point[..], &matrix[..]) {
        (&[dx, dy, ..], &[column, row, _, x, y, ..], _) => {
            ([x - column * dx, y + row * dy], [dx, -dy])
        }
        (_, _, &[dx, x_by_row, _, x, y_by_column, dy, _, y, ..]) => {
            let turn = (x_by_row * rows / dx).abs().max((y_by_column * columns / dy).abs());
            if !(turn <= STRAIGHT) {
                return Err(Fault::new(format!("the grid of {name} is rotated"), warp).into());
            }
            ([x, y], [dx, dy])
        }
        (_, [_, ..], _) => {
            let message = format!("{name} is placed by control points, and has no regular grid");
            return Err(Fault::new(message, warp).into());
        }
        _ => {
            let message = format!("{name} is a plain TIFF: it does not say where its cells lie");
            let help = "save it as a GeoTIFF; `gdal_translate` takes a world file in, or `-a_ullr`";
            return Err(Fault::new(message, help).into());
        }
    };
    if crs.ties_centres() {
        origin = [0, 1].map(|axis| origin[axis] - 0.5 * step[axis]);
    }
    let cells = Cells {
        from: [origin[0], origin[1] + rows * step[1].min(0.0)],
        size: [step[0], step[1].abs()],
        counts,
        crs: Some(crs).filter(Crs::is_stated),
    };
    if !cells.are_distinct() {
        let message = format!("the cells of {name} have no size, or run from east to west");
        return Err(Fault::new(message, warp).into());
    }
    Ok((cells, step[1] < 0.0))
}

/// The file's mask or alpha band. It is empty if there is neither.
fn read_mask(
    bytes: &[u8],
    image: &mut Image,
    counts: [usize; 2],
    band: usize,
) -> TiffResult<Vec<f64>> {
    let mut others = Decoder::new(Cursor::new(bytes))?;
    for index in 1..MOST_IMAGES {
        if !others.more_images() {
            break;
        }
        others.next_image()?;
        if others.find_tag_unsigned(Tag::NewSubfileType)? == Some(MASK)
            && <[u32; 2]>::from(others.dimensions()?).map(|count| count as usize) == counts
        {
            return read_band(&mut open(bytes, index)?.0, counts, 0, 0.0);
        }
    }
    let extras: Vec<u16> = image.find_tag_unsigned_vec(Tag::ExtraSamples)?.unwrap_or_default();
    let last = bands(image)? - 1;
    // GDAL calls the fourth band of any image of bytes alpha unless it is told not to, so a stated mark comes first.
    let has_alpha = extras.last().is_some_and(|kind| ALPHA.contains(kind))
        && image.image_ifd().find_entry(Tag::GdalNodata).is_none();
    if has_alpha && band != last { read_band(image, counts, last, 0.0) } else { Ok(Vec::new()) }
}

/// Some programs apply a band's scale and offset, and others do not, so the user has to know of them.
fn scaling_warning(name: &str, metadata: &str, band: usize) -> Option<String> {
    let stated = |role: &str| {
        let attributes = [format!("sample=\"{band}\""), format!("role=\"{role}\"")];
        let mut items = metadata.split("<Item").filter_map(|item| item.split_once('>'));
        let (_, rest) = items.find(|(tag, _)| attributes.iter().all(|part| tag.contains(part)))?;
        rest.split('<').next()?.trim().parse::<f64>().ok()
    };
    let (scale, offset) = (stated("scale").unwrap_or(1.0), stated("offset").unwrap_or(0.0));
    (scale != 1.0 || offset != 0.0).then(|| {
        format!(
            "{name} states a scale of {scale} and an offset of {offset}, which are not applied: the map has the values as they are stored"
        )
    })
}
