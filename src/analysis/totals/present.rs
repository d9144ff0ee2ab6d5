//! What a report says of conserved totals.

use super::Conservation;
use crate::report::Section;

impl Conservation {
    /// Names the totals at the end of the section's summary, which must therefore be written first.
    pub fn report(&self, section: &mut Section) {
        let Some(equations) = &self.equations else { return };
        if let Some(species) = self.defaulted_species {
            let name = &equations.names[species];
            section.warn(format!(
                "the conserved total {equations} counts the default start of `{name}`; give that in `initial`"
            ));
        }
        let summary = format!("{} The equations conserve {equations}.", section.summary);
        section.summary = summary.trim_start().into();
    }
}
