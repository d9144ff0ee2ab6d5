//! All rasters here are made up. `scripts/geotiff.py` compares many more forms of file with GDAL.

use std::io::Cursor;

use proptest::prelude::*;
use tiff::encoder::TiffEncoder;
use tiff::encoder::colortype::Gray8;
use tiff::tags::Tag;

use super::*;

const GRID: &str =
    "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 5\nNODATA_value -1\n1 2.5 -1\n4 5 6\n";

fn parsed(bytes: &[u8]) -> Result<Raster, String> {
    read("m", bytes, None, 0).map(|reading| reading.raster).map_err(|fault| fault.message)
}

fn grid() -> Raster {
    let cells = Cells { from: [10.0, 20.0], size: [5.0; 2], counts: [3, 2], crs: None };
    Raster { cells, values: vec![4.0, 5.0, 6.0, 1.0, 2.5, f64::NAN] }
}

/// Two rows of three bytes, with these further tags.
fn tiff_with(shorts: &[(Tag, &[u16])], doubles: &[(Tag, &[f64])]) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file).unwrap();
    let mut image = encoder.new_image::<Gray8>(3, 2).unwrap();
    shorts.iter().for_each(|(tag, values)| image.encoder().write_tag(*tag, *values).unwrap());
    doubles.iter().for_each(|(tag, values)| image.encoder().write_tag(*tag, *values).unwrap());
    image.write_data(&[1, 2, 3, 4, 5, 6]).unwrap();
    file.into_inner()
}

const PLACED: [(Tag, &[f64]); 2] = [
    (Tag::ModelPixelScaleTag, &[5.0, 2.0, 0.0]),
    (Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, 10.0, 24.0, 0.0]),
];

#[test]
fn an_ascii_grid_means_the_same_however_it_is_saved() {
    for text in [
        GRID.to_owned(),
        GRID.to_uppercase().replace('\n', "  \r\n"),
        GRID.replace('\n', "\r"),
        format!("\u{feff}\n{}\n\n\u{1a}", GRID.replace(' ', "\t")),
        GRID.replace("2.5", "2,5"),
        GRID.replace("xllcorner 10", "xllcenter 12.5").replace("yllcorner 20", "yllcenter 22.5"),
        GRID.replace("cellsize 5", "dy 5\ndx 5"),
        GRID.replace("-1", "nan"),
        GRID.replace("NODATA_value -1\n", "").replace("-1", "-9999.0"),
        GRID.replace("e -1", "e -3.4028235e38").replace("-1", "-3.40282346638529e+38"),
        GRID.replace("-1\n4", "-1 4"),
        GRID.replace("2.5 ", "2.5\n").replace(" 5 ", " 5\n"),
    ] {
        assert_eq!(parsed(text.as_bytes()), Ok(grid()), "{text}");
    }
}

#[test]
fn a_damaged_ascii_grid_is_refused_with_the_place_and_the_cause() {
    for (old, new, expected) in [
        (" 6\n", "\n", "has 5 values on 2 lines, but its header says 2 rows of 3; line 8 has 2"),
        (
            " 6\n",
            " 6 7\n",
            "has 7 values on 2 lines, but its header says 2 rows of 3; line 8 has 4",
        ),
        (" -1\n4", "\n-1 4", "line 7 has 2"),
        ("ncols 3\nnrows 2", "ncols 2\nnrows 3", "says 3 rows of 2; line 7 has 3"),
        ("2.5", "2.5x", "line 7 of m: `2.5x` is not a number"),
        ("cellsize", "celsize", "line 5 of m: unknown keyword `celsize`"),
        ("cellsize 5\n", "", "has no `cellsize`"),
        ("cellsize 5", "cellsize 0", "no place or size"),
        ("nrows 2", "nrows 2.5", "`nrows` is 2.5"),
        ("nrows 2", "nrows 1e9", "3 × 1000000000 cells, which is more than the limit"),
        ("ncols 3", "year,count", "not a raster in a known format"),
    ] {
        let message = parsed(GRID.replace(old, new).as_bytes()).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_border_belongs_to_the_cell_on_its_right_or_below_and_the_outline_to_the_map() {
    let places = [[15.0, 25.0], [10.0, 30.0], [25.0, 20.0], [12.0, 26.0]];
    assert_eq!(places.map(|place| grid().at(place)), [5.0, 1.0, 6.0, 1.0]);
    assert!(
        [[9.99, 25.0], [12.0, 30.01], [f64::NAN, 25.0]].iter().all(|&at| grid().at(at).is_nan())
    );
}

#[test]
fn blocks_start_at_the_top_left_and_pass_over_gaps() {
    let cells = Cells { counts: [3, 3], ..grid().cells };
    let values = vec![7.0, 9.0, f64::NAN, 4.0, 5.0, 6.0, 1.0, 2.0, f64::NAN];
    let cells_of_blocks = Cells { from: [10.0, 15.0], size: [10.0; 2], counts: [2, 2], crs: None };
    let expected = Raster { cells: cells_of_blocks, values: vec![8.0, f64::NAN, 3.0, 6.0] };
    assert_eq!(Raster { cells, values }.coarsened(2), expected);
}

#[test]
fn a_palette_or_an_inverted_grey_leaves_the_values_as_they_are() {
    for interpretation in [0, 1, 3] {
        let tags =
            [(Tag::PhotometricInterpretation, &[interpretation][..]), (Tag::ColorMap, &[9; 768])];
        let raster = parsed(&tiff_with(&tags, &PLACED)).unwrap();
        assert_eq!(raster.values, [4.0, 5.0, 6.0, 1.0, 2.0, 3.0]);
        assert_eq!((raster.cells.from, raster.cells.to()), ([10.0, 20.0], [25.0, 24.0]));
    }
}

#[test]
fn an_export_keeps_the_place_and_the_system_of_a_file_that_ties_centres() {
    let keys = [1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 2, 2048, 0, 1, 4326];
    let raster = parsed(&tiff_with(&[(Tag::GeoKeyDirectoryTag, &keys)], &PLACED)).unwrap();
    for Raster { cells, .. } in [parsed(&raster.to_geotiff().unwrap()).unwrap(), raster] {
        assert!(cells.is_in_degrees() && cells.from == [7.5, 21.0]);
        assert_eq!(cells.crs.unwrap().epsg(), Some(4326));
    }
}

#[test]
fn a_tiff_that_cannot_be_a_map_is_refused_with_the_cause() {
    let mut turned = [0.0; 16];
    turned[..6].copy_from_slice(&[1.0, 0.1, 0.0, 0.0, 0.1, -1.0]);
    let whole = grid().to_geotiff().unwrap();
    let huge =
        [Tag::ImageWidth, Tag::ImageLength, Tag::RowsPerStrip].map(|tag| (tag, &[60000][..]));
    for (bytes, expected) in [
        (tiff_with(&[], &[]), "plain TIFF"),
        (tiff_with(&[], &[(Tag::ModelTransformationTag, &turned)]), "rotated"),
        (tiff_with(&[(Tag::Compression, &[50000])], &PLACED), "not by Deflate"),
        (tiff_with(&huge, &PLACED), "60000 × 60000 cells, which is more than the limit"),
        (whole[..whole.len() / 2].to_vec(), "damaged: it ends before its data do"),
    ] {
        let message = parsed(&bytes).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
    assert!(read("m", &whole, None, 1).unwrap_err().message.contains("has no band 2"));
}

proptest! {
    #![proptest_config(crate::testing::seeded(1000))]

    #[test]
    fn a_raster_survives_export_and_storage(
        columns in 1..9usize,
        values in prop::collection::vec(prop::option::of(-1e300..1e300), 8..60),
    ) {
        let cells = Cells { counts: [columns, values.len() / columns], ..grid().cells };
        let values = values[..cells.count()].iter().map(|value| value.unwrap_or(f64::NAN)).collect();
        let raster = Raster { cells, values };
        prop_assert_eq!(&parsed(&raster.to_geotiff().unwrap()).unwrap(), &raster);
        let stored = serde_json::to_string(&raster).unwrap();
        prop_assert_eq!(serde_json::from_str::<Raster>(&stored).unwrap(), raster);
    }

    #[test]
    fn a_file_with_changed_bytes_is_refused_or_has_a_value_for_each_cell(
        form in 0..3usize,
        changes in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![0..20u8, any::<u8>()]), 1..4),
    ) {
        let mut bytes = [GRID.into(), tiff_with(&[], &PLACED), grid().to_geotiff().unwrap()][form].clone();
        for (place, byte) in changes {
            *place.get_mut(&mut bytes) = byte;
        }
        if let Ok(raster) = parsed(&bytes) {
            prop_assert!(raster.values.len() == raster.cells.count() && raster.cells.are_distinct());
        }
    }
}
