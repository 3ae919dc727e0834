//! From a file to text: the one place that knows about size limits and encodings.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::limits::MAX_FILE_BYTES;
use crate::error::{Error, Result};

/// A file's bytes. The path `-` is standard input.
pub(super) fn load(path: &Path) -> Result<Vec<u8>> {
    let failed = |cause| unreadable("file", cause);
    let too_large = || Error::input("the file is larger than the limit of 64 MiB");
    let mut bytes = Vec::new();
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(std::io::stdin())
    } else {
        let file = File::open(path).map_err(failed)?;
        match file.metadata().map_err(failed)?.len() {
            size if size > MAX_FILE_BYTES as u64 => return Err(too_large()),
            size => bytes.reserve(size as usize),
        }
        Box::new(file)
    };
    source.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() > MAX_FILE_BYTES { Err(too_large()) } else { Ok(bytes) }
}

pub(super) fn unreadable(what: &str, cause: std::io::Error) -> Error {
    let words = cause.to_string().to_lowercase();
    let words = words.split(" (os error").next().unwrap_or_default();
    Error::unreadable(format!("cannot read the {what}: {words}"), cause)
}

/// How sure it is that a text is what its author wrote.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Decoding {
    Exact,
    /// The file is not UTF-8, and was read in the commonest code page.
    Guessed,
    /// Some bytes, the first on this line, are not UTF-8 although others are. Each became
    /// [`char::REPLACEMENT_CHARACTER`], which does no harm in a comment.
    Damaged {
        line: usize,
    },
}

/// Text whose lines end in `\n`.
pub(super) fn decode(bytes: Vec<u8>) -> Result<(String, Decoding)> {
    let mut decoding = Decoding::Exact;
    let mut text = match *bytes {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err(Error::input("this is a workbook or an archive; save the sheet as CSV"));
        }
        [0x1f, 0x8b, ..] => return Err(Error::input("the file is compressed; unpack it first")),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(Error::input("the file is in UTF-32; save it as UTF-8"));
        }
        // Without a mark, UTF-16 shows by the zero half of its first character.
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).unwrap_or_else(|error| {
            let text;
            (text, decoding) = legacy(error.as_bytes(), error.utf8_error().valid_up_to());
            text
        }),
    };
    if text.contains('\0') {
        return Err(Error::input("the file is not text: it holds a zero byte"));
    }
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS tools end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    Ok((text, decoding))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    text.ok()
        .filter(|_| rest.is_empty())
        .ok_or_else(|| Error::input("the file starts as UTF-16, but is damaged or is not text"))
}

/// Reads what stops being UTF-8 after `valid` bytes. No byte above 127 becomes a control
/// character, which YAML would refuse even in a comment.
fn legacy(bytes: &[u8], valid: usize) -> (String, Decoding) {
    let is_control = |c: char| c.is_control() && !c.is_ascii();
    #[cfg(feature = "formats")]
    if let Some(text) = as_declared(bytes) {
        return (text, Decoding::Exact);
    } else if bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii()) {
        // The five bytes that the code page leaves out become five letters that it lacks.
        let letter = |c: char| char::from_u32(0x100 + u32::from(c)).filter(|_| is_control(c));
        let text = encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0;
        return (text.chars().map(|c| letter(c).unwrap_or(c)).collect(), Decoding::Guessed);
    }
    let line = 1 + bytes[..valid].iter().filter(|&&byte| byte == b'\n').count();
    (String::from_utf8_lossy(bytes).replace(is_control, "\u{fffd}"), Decoding::Damaged { line })
}

/// An XML file in the encoding that its first line declares, if it is valid in that.
#[cfg(feature = "formats")]
fn as_declared(bytes: &[u8]) -> Option<String> {
    let start = bytes[..bytes.len().min(200)].utf8_chunks().next()?.valid();
    let (declaration, _) = start.strip_prefix("<?xml")?.split_once("?>")?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    let encoding = encoding_rs::Encoding::for_label(label.as_bytes())?;
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.filter(|_| encoding.is_ascii_compatible()).map(String::from)
}
