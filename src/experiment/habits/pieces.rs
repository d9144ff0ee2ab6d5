//! Splits a file into strings and single characters, whether or not it is RON.

/// The pieces of `text` with their offsets: each string and each other character, without
/// comments and white space.
pub fn pieces(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            let rest = &text[at..];
            let first = rest.chars().next()?;
            let (length, kept) = if rest.starts_with("//") {
                (rest.find('\n').unwrap_or(rest.len()), false)
            } else if rest.starts_with("/*") {
                (comment_length(rest.as_bytes()), false)
            } else if let Some(length) = string_length(rest) {
                (length, true)
            } else {
                (first.len_utf8(), !first.is_whitespace())
            };
            at += length;
            if kept {
                return Some((at - length, &rest[..length]));
            }
        }
    })
}

/// Block comments nest.
fn comment_length(rest: &[u8]) -> usize {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 && at < rest.len() {
        (depth, at) = match &rest[at..] {
            [b'/', b'*', ..] => (depth + 1, at + 2),
            [b'*', b'/', ..] => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    at
}

fn string_length(rest: &str) -> Option<usize> {
    if let Some(raw) = rest.strip_prefix('r') {
        let hashes = raw.bytes().take(8).take_while(|&byte| byte == b'#').count();
        let body = raw[hashes..].strip_prefix('"')?;
        let end = body.find(&format!("\"{}", &raw[..hashes]));
        return Some(end.map_or(rest.len(), |end| end + 2 * hashes + 3));
    }
    let mut escaped = false;
    let end = rest.strip_prefix('"')?.find(|c| {
        let closes = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        closes
    });
    Some(end.map_or(rest.len(), |end| end + 2))
}

/// `text` without the comments and white space around it.
pub fn trimmed(text: &str) -> &str {
    let mut all = pieces(text);
    let Some(first) = all.next() else { return &text[..0] };
    let (at, last) = all.last().unwrap_or(first);
    &text[first.0..at + last.len()]
}
