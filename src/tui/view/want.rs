//! How much room a pane asks for.

/// Rows of content, without the title.
#[derive(Clone, Copy, Default)]
pub struct Want {
    pub need: usize,
    /// Up to here every further row is of use. Beyond it, only all that it wishes for are.
    pub useful: usize,
    pub wish: usize,
}
