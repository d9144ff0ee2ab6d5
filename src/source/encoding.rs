//! Bytes as editors save them, to text and back.

use std::io::Read;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Error, Fault};

/// The largest file that is read.
pub const MAX_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8 { mark: bool },
    Utf16 { big_endian: bool, mark: bool },
    Windows1252,
}

/// Reads at most one byte more than `decode` accepts, so a huge or endless file costs nothing.
pub fn read(path: &Path) -> Result<Vec<u8>, Error> {
    read_up_to(path, MAX_BYTES + 1).map_err(|cause| Error::unreadable(path, &cause))
}

pub fn read_up_to(path: &Path, most: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(most as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The text of the file called `name`. Line endings stay as they are.
pub fn decode(name: &str, bytes: &[u8]) -> Result<(String, Encoding), Error> {
    let refuse = |message: &str, help: &str| Error::plain(format!("{name}: {message}"), help);
    if bytes.len() > MAX_BYTES {
        return Err(refuse("the file is larger than the limit of 1 MiB", "is it the right file?"));
    }
    text_of(bytes).map_err(|fault| refuse(&fault.message, &fault.help))
}

/// The same for bytes of any length.
pub fn text_of(bytes: &[u8]) -> Result<(String, Encoding), Fault> {
    let refuse = |message: &str, help: &str| Fault::new(message, help);
    let (body, encoding) = match bytes {
        [0xEF, 0xBB, 0xBF, body @ ..] => (body, Encoding::Utf8 { mark: true }),
        [0xFF, 0xFE, body @ ..] => (body, Encoding::Utf16 { big_endian: false, mark: true }),
        [0xFE, 0xFF, body @ ..] => (body, Encoding::Utf16 { big_endian: true, mark: true }),
        [1..=0x7F, 0, ..] => (bytes, Encoding::Utf16 { big_endian: false, mark: false }),
        [0, 1..=0x7F, ..] => (bytes, Encoding::Utf16 { big_endian: true, mark: false }),
        _ if str::from_utf8(bytes).is_ok() => (bytes, Encoding::Utf8 { mark: false }),
        _ if let Some(line) = stray_byte(bytes) => {
            let message = format!("line {line} has a byte that is not UTF-8, unlike the rest");
            let help = "type the odd character there again; or if the file is in another code page, save it as UTF-8";
            return Err(refuse(&message, help));
        }
        _ => (bytes, Encoding::Windows1252),
    };
    let codec = match encoding {
        Encoding::Utf8 { .. } => encoding_rs::UTF_8,
        Encoding::Utf16 { big_endian: true, .. } => UTF_16BE,
        Encoding::Utf16 { big_endian: false, .. } => UTF_16LE,
        Encoding::Windows1252 => WINDOWS_1252,
    };
    match codec.decode_without_bom_handling_and_without_replacement(body) {
        Some(text) if !text.contains('\0') => Ok((text.into_owned(), encoding)),
        _ => {
            Err(refuse("the file is not text in UTF-8, UTF-16 or Windows-1252", "save it as UTF-8"))
        }
    }
}

/// The line of the first bad byte in what is mostly UTF-8. Read as Windows-1252, the rest of such
/// a file would be garbled.
fn stray_byte(bytes: &[u8]) -> Option<usize> {
    let wide =
        bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii());
    let bad = bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty());
    let line = bytes.utf8_chunks().next()?.valid().matches('\n').count() + 1;
    (wide.count() >= bad.count()).then_some(line)
}

impl Encoding {
    /// A remark, if `text` was probably not meant to be read in this encoding. Any bytes can be
    /// read as Windows-1252, and only the letters that they make can tell against it.
    pub fn doubt(self, text: &str) -> Option<String> {
        let bytes = (self == Self::Windows1252).then(|| self.encode(text))?;
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&bytes, true);
        let guess = detector.guess(None, Utf8Detection::Deny);
        (guess.decode_without_bom_handling(&bytes).0 != text).then(|| {
            format!(
                "the file was read as Windows-1252, but is probably in another code page, such as {}; save it as UTF-8",
                guess.name()
            )
        })
    }

    /// The inverse of `decode`.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let marked = |mark: bool| format!("{}{text}", if mark { "\u{feff}" } else { "" });
        match self {
            Self::Utf8 { mark } => marked(mark).into_bytes(),
            Self::Utf16 { big_endian, mark } => marked(mark)
                .encode_utf16()
                .flat_map(if big_endian { u16::to_be_bytes } else { u16::to_le_bytes })
                .collect(),
            Self::Windows1252 => WINDOWS_1252.encode(text).0.into_owned(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_is_recognised_and_written_back() {
        let text = "(title: \"Zürich × ²\")\r\n";
        let mut all = vec![Encoding::Windows1252];
        for mark in [false, true] {
            all.push(Encoding::Utf8 { mark });
            all.extend([false, true].map(|big_endian| Encoding::Utf16 { big_endian, mark }));
        }
        for encoding in all {
            assert_eq!(decode("f", &encoding.encode(text)).unwrap(), (text.to_owned(), encoding));
        }
    }
}
