//! Reading the small text files that operators write: settings, secrets and certificates.
//!
//! Windows editors add a byte-order mark, and PowerShell writes UTF-16.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// The file in UTF-8 without a mark. Bytes that are in no known encoding are left as they are, since
/// they may be in a comment. It blocks on the disk.
pub(crate) fn read_text(path: &Path, max_bytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(max_bytes + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > max_bytes {
        return Err(io::Error::other(format!("it is over {} KiB", max_bytes >> 10)));
    }
    let text = match *bytes {
        // Without a byte-order mark, the position of the zero byte in the first character gives the byte
        // order.
        [0xff, 0xfe, ..] | [_, 0, ..] => from_utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => from_utf16(&bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes.clone()).ok(),
    };
    // A chain that was made by joining files has a byte-order mark before each certificate.
    Ok(text.map_or(bytes, |text| text.replace("\n\u{feff}", "\n").trim_start_matches('\u{feff}').into()))
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_reads_as_the_clean_file() {
        let (dir, clean) = (tempfile::tempdir().unwrap(), "name = 'zoë'\r\n");
        for text in [clean.to_owned(), format!("\u{feff}{clean}")] {
            let utf16 = |unit: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(unit));
            for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                std::fs::write(dir.path().join("file"), &bytes).unwrap();
                assert_eq!(read_text(&dir.path().join("file"), 1024).unwrap(), clean.as_bytes(), "{bytes:?}");
            }
        }
    }
}
