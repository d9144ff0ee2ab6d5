//! The numbers of one band of a TIFF image, from its strips or tiles.

use std::io::Cursor;

use tiff::decoder::{ChunkType, Decoder, DecodingResult, Limits};
use tiff::tags::{ByteOrder, PhotometricInterpretation, PlanarConfiguration, Tag, Type};
use tiff::{TiffError, TiffFormatError, TiffResult};

/// A decoder of the bytes of a file.
pub type Image = Decoder<Cursor<Vec<u8>>>;

/// The version in the header of a BigTIFF, whose counts and offsets have 8 bytes.
const BIG_TIFF: u8 = 43;

/// Opens the image with this index so that its samples come as they are stored, and returns its columns and rows too.
///
/// The decoder gets a copy of the file with two changes. The image is called plain grey, since a map's values are not
/// colours, and the decoder would refuse palettes and masks, and invert images in which white is zero. It is also widened
/// to whole tiles, since the decoder reads a partial one row by row, and then loses the end of LZW data.
pub fn open(bytes: &[u8], index: usize) -> TiffResult<(Image, [usize; 2])> {
    let mut image = Decoder::new(Cursor::new(bytes))?;
    image.seek_to_image(index)?;
    let (columns, rows) = image.dimensions()?;
    let widened = columns.checked_next_multiple_of(image.chunk_dimensions().0).unwrap_or(columns);
    let grey = u32::from(PhotometricInterpretation::BlackIsZero.to_u16());
    let changes = [(Tag::PhotometricInterpretation, grey), (Tag::ImageWidth, widened)];

    let directory = image.ifd_pointer().map_or(0, |pointer| pointer.0) as usize;
    let entries = image.image_ifd().directory().len();
    let in_order = |big_endian: &[u8]| match image.byte_order() {
        ByteOrder::BigEndian => big_endian.to_vec(),
        ByteOrder::LittleEndian => big_endian.iter().rev().copied().collect(),
    };
    // These are the lengths of the directory's count and of an entry, and the place of the value in an entry.
    let (count, entry, value) =
        if bytes[2..4].contains(&BIG_TIFF) { (8, 20, 12) } else { (2, 12, 8) };
    let mut copy = bytes.to_vec();
    let listed = copy.get_mut(directory + count..).unwrap_or_default();
    for entry in listed.chunks_exact_mut(entry).take(entries) {
        for (tag, number) in changes {
            if entry[..2] == in_order(&tag.to_u16().to_be_bytes()) {
                entry[2..4].copy_from_slice(&in_order(&Type::LONG.to_u16().to_be_bytes()));
                entry[value..value + 4].copy_from_slice(&in_order(&number.to_be_bytes()));
            }
        }
    }
    // A file may be one strip, which by default could have only 128 MiB.
    let mut limits = Limits::default();
    limits.intermediate_buffer_size = bytes.len();
    let mut image = Decoder::new(Cursor::new(copy))?.with_limits(limits);
    image.seek_to_image(index)?;
    Ok((image, [columns as usize, rows as usize]))
}

pub fn bands(image: &mut Image) -> TiffResult<usize> {
    Ok(image.find_tag_unsigned(Tag::SamplesPerPixel)?.unwrap_or(1))
}

/// The band's values, row by row from the top. Strips and tiles that a sparse file leaves out hold `absent`.
pub fn read_band(
    image: &mut Image,
    [columns, rows]: [usize; 2],
    band: usize,
    absent: f64,
) -> TiffResult<Vec<f64>> {
    let inconsistent = || TiffError::FormatError(TiffFormatError::InconsistentSizesEncountered);
    let [width, height] = <[u32; 2]>::from(image.chunk_dimensions()).map(|count| count as usize);
    if width == 0 || height == 0 {
        return Err(inconsistent());
    }
    let across = columns.div_ceil(width);
    let chunks = across * rows.div_ceil(height);
    let is_planar = image.find_tag_unsigned(Tag::PlanarConfiguration)?
        == Some(PlanarConfiguration::Planar.to_u16());
    // A band either has chunks of its own, or is interleaved with the others.
    let (first_chunk, offset, stride) =
        if is_planar { (band * chunks, 0, 1) } else { (0, band, bands(image)?) };
    let lengths = image.get_tag_u64_vec(match image.get_chunk_type() {
        ChunkType::Strip => Tag::StripByteCounts,
        ChunkType::Tile => Tag::TileByteCounts,
    })?;
    let bits = usize::from(image.colortype()?.bit_depth());

    let mut values = vec![absent; columns * rows];
    for chunk in 0..chunks {
        if *lengths.get(first_chunk + chunk).ok_or_else(inconsistent)? == 0 {
            continue;
        }
        let (left, top) = (chunk % across * width, chunk / across * height);
        let index = u32::try_from(first_chunk + chunk)?;
        let decoded = image.read_chunk(index)?;
        let row_length = image.chunk_data_dimensions(index).0 as usize * stride;
        let samples = as_numbers(decoded, bits, row_length);
        let rows_of_map = values.chunks_mut(columns).skip(top);
        for (row, samples) in rows_of_map.zip(samples.chunks(row_length)) {
            for (value, pixel) in row[left..].iter_mut().zip(samples.chunks_exact(stride)) {
                *value = pixel[offset];
            }
        }
    }
    Ok(values)
}

/// Samples of fewer than 8 `bits` share bytes, and each row of `row_length` of them starts a new byte.
fn as_numbers(decoded: DecodingResult, bits: usize, row_length: usize) -> Vec<f64> {
    fn widened<T: Into<f64>>(samples: Vec<T>) -> Vec<f64> {
        samples.into_iter().map(Into::into).collect()
    }
    match decoded {
        DecodingResult::U8(bytes) if bits < 8 => {
            let mut samples = Vec::new();
            for row in bytes.chunks_exact((row_length * bits).div_ceil(8)) {
                let bit = |at: usize| row[at / 8] >> (7 - at % 8) & 1;
                let sample =
                    |at: usize| (at * bits..(at + 1) * bits).fold(0, |sum, at| 2 * sum + bit(at));
                samples.extend((0..row_length).map(sample).map(f64::from));
            }
            samples
        }
        DecodingResult::U8(samples) => widened(samples),
        DecodingResult::U16(samples) => widened(samples),
        DecodingResult::U32(samples) => widened(samples),
        DecodingResult::I8(samples) => widened(samples),
        DecodingResult::I16(samples) => widened(samples),
        DecodingResult::I32(samples) => widened(samples),
        DecodingResult::F16(samples) => widened(samples),
        DecodingResult::F32(samples) => widened(samples),
        DecodingResult::F64(samples) => samples,
        DecodingResult::U64(samples) => samples.into_iter().map(|sample| sample as f64).collect(),
        DecodingResult::I64(samples) => samples.into_iter().map(|sample| sample as f64).collect(),
    }
}
