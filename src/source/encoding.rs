//! Bytes as editors save them, to text and back.
//!
//! `chardetng` names the encoding and `encoding_rs` decodes it, as they do in a web browser.

use std::io::Read;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Error, Fault};

/// The largest file that is read.
pub const MAX_BYTES: usize = 1 << 20;
/// The detector is slow, so it sees only this many bytes from the first that is not ASCII.
const DETECTED_BYTES: usize = 1 << 16;
/// The detector takes a top-level domain as a hint. This one makes it expect Windows-1252, without which
/// it would take a lone `µm` for Chinese.
const WESTERN_DOMAIN: &[u8] = b"de";

/// How a file was written, so that it can be written back alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    codec: &'static encoding_rs::Encoding,
    has_byte_order_mark: bool,
    /// Whether the code page is a guess that could well be wrong.
    is_doubtful: bool,
}

/// Reads at most one byte more than `decode` accepts, so a huge or endless file costs nothing.
pub fn read(path: &Path) -> Result<Vec<u8>, Error> {
    read_up_to(path, MAX_BYTES + 1).map_err(|cause| Error::unreadable(path, &cause))
}

/// The first bytes of a file, up to this number.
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
    let [likeliest, worldwide] = guesses(bytes);
    let (text, codec, is_malformed) = likeliest.decode(bytes);
    if is_malformed || text.contains('\0') {
        let message =
            format!("the file is not text in {}, or in any other known encoding", codec.name());
        return Err(Fault::new(message, "save it as UTF-8"));
    }
    let is_doubtful = ![UTF_8, UTF_16LE, UTF_16BE, WINDOWS_1252].contains(&codec)
        || (worldwide != codec && worldwide.decode(bytes).0 != text);
    let has_byte_order_mark = encoding_rs::Encoding::for_bom(bytes).is_some();
    Ok((text.into_owned(), Encoding { codec, has_byte_order_mark, is_doubtful }))
}

/// The encoding of the bytes if they come from Western Europe, and if they may come from anywhere. A
/// byte-order mark overrules both.
fn guesses(bytes: &[u8]) -> [&'static encoding_rs::Encoding; 2] {
    // UTF-16 without a byte-order mark is the one encoding that the detector does not know.
    if let Some(place) = bytes.iter().take(2).position(|&byte| byte == 0) {
        return [[UTF_16BE, UTF_16LE][place]; 2];
    }
    let end = bytes.len().min(encoding_rs::Encoding::ascii_valid_up_to(bytes) + DETECTED_BYTES);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..end], end == bytes.len());
    [Some(WESTERN_DOMAIN), None].map(|domain| detector.guess(domain, Utf8Detection::Allow))
}

impl Encoding {
    /// UTF-8 without a byte-order mark.
    pub const PLAIN: Self = Self { codec: UTF_8, has_byte_order_mark: false, is_doubtful: false };

    /// A remark, if the file may have been read in the wrong code page.
    pub fn doubt(self) -> Option<String> {
        let name = self.codec.name();
        self.is_doubtful.then(|| {
            format!(
                "the file was read as {name}, but may be in another code page; save it as UTF-8"
            )
        })
    }

    /// The inverse of `decode`.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let marked = format!("{}{text}", if self.has_byte_order_mark { "\u{feff}" } else { "" });
        // `encoding_rs` reads UTF-16, but does not write it.
        if self.codec == UTF_16LE {
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else if self.codec == UTF_16BE {
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect()
        } else {
            self.codec.encode(&marked).0.into_owned()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_is_recognised_and_written_back() {
        let text = "(title: \"Zürich × ²\")\r\n";
        let mut all = vec![Encoding { codec: WINDOWS_1252, ..Encoding::PLAIN }];
        for has_byte_order_mark in [false, true] {
            all.extend([UTF_8, UTF_16LE, UTF_16BE].map(|codec| Encoding {
                codec,
                has_byte_order_mark,
                is_doubtful: false,
            }));
        }
        for encoding in all {
            assert_eq!(decode("f", &encoding.encode(text)).unwrap(), (text.to_owned(), encoding));
        }
    }

    #[test]
    fn a_few_western_signs_among_ascii_keep_their_meaning() {
        for word in
            ["µm", "°C", "r×N", "m³", "±1", "a·b", "1–2", "Größe", "Año", "île", "Tromsø", "£5"]
        {
            let text = format!("site,{word}\na,1\n");
            assert_eq!(text_of(&WINDOWS_1252.encode(&text).0).unwrap().0, text);
        }
    }
}
