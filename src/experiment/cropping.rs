//! Notices a list or a matrix of parameters that is larger than the part of it which the equations read.
//!
//! That is the sign of labels that were taken for entries, or of an index that is too short.

use super::Reader;
use crate::expr::is_element;

impl Reader {
    /// A warning for each list or matrix that the file's indices crop. It is called once the whole file
    /// has been read.
    pub fn cropping_warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for stem in &self.arrays {
            let [size, read] = self.extents(stem);
            let is_index = |extent: usize| self.library.indices.iter().any(|own| own.1 == extent);
            let ends_with_an_index =
                size.iter().zip(&read).any(|(size, read)| read < size && is_index(*read));
            let is_square_part = matches!(read[..], [rows, columns] if rows == columns && rows > 1);
            if read != size && (ends_with_an_index || is_square_part) {
                let [size, read] = [size, read]
                    .map(|sides| Vec::from_iter(sides.iter().map(usize::to_string)).join(" × "));
                warnings.push(format!(
                    "`{stem}` has {size} entries, but only the first {read} are read; check the indices, \
                     and whether its first row or column holds labels"
                ));
            }
        }
        warnings.dedup();
        warnings
    }

    /// Along each axis of the parameter `stem`: its last index, and the last one that is read.
    fn extents(&self, stem: &str) -> [Vec<usize>; 2] {
        let (mut size, mut read) = (Vec::new(), Vec::new());
        let params = self.names.params.iter().zip(&self.names.used_params);
        for (name, &is_used) in params.filter(|(name, _)| is_element(name, stem)) {
            let indices = name[stem.len()..].split('_').filter_map(|index| index.parse().ok());
            for (axis, index) in indices.enumerate() {
                if axis == size.len() {
                    size.push(0);
                    read.push(0);
                }
                size[axis] = size[axis].max(index);
                read[axis] = read[axis].max(if is_used { index } else { 0 });
            }
        }
        [size, read]
    }
}
