//! From a file's bytes to text: decompression, byte-order marks and UTF-16.
//!
//! UTF-8 and Latin-1 pass through as they are. They agree on all punctuation, so only names need
//! decoding.

use std::borrow::Cow;
use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::GzDecoder;

use super::error::Cause;
use super::limits;

/// Text on its way out of a file.
pub(super) struct Decoded<'a> {
    bytes: Box<dyn Read + 'a>,
    compression: Option<&'static str>,
    /// How many bytes have gone into decompression, and how many have come out.
    packed: Rc<Cell<usize>>,
    unpacked: usize,
    is_held: bool,
}

/// Bytes to look at before choosing a decoder. Small files fit whole, which saves a system call.
const HEAD_BYTES: usize = 4096;

impl<'a> Decoded<'a> {
    pub fn new(bytes: impl Read + 'a) -> Result<Self, Cause> {
        let mut decoded = Self {
            bytes: Box::new(bytes),
            compression: None,
            packed: Rc::default(),
            unpacked: 0,
            is_held: false,
        };
        let mut head = decoded.take_head()?;
        let counted = |bytes| Counted(bytes, decoded.packed.clone());
        match head[..] {
            [0x1f, 0x8b, ..] => {
                let packed =
                    BufReader::with_capacity(32 << 10, counted(rejoin(head, decoded.bytes)));
                decoded.bytes = Box::new(Gzip(Some(GzDecoder::new(packed))));
                decoded.compression = Some("gzip");
                head = decoded.take_head()?;
            }
            // An ordinary frame, or a skippable one.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let decoder = zstd::Decoder::new(counted(rejoin(head, decoded.bytes)));
                decoded.bytes = Box::new(decoder.map_err(Cause::Io)?);
                decoded.compression = Some("zstd");
                head = decoded.take_head()?;
            }
            _ => {}
        }
        if let Some(kind) = other_packing(&head) {
            return Err(Cause::Packed(kind));
        }
        let (encoding, mark) = Encoding::for_bom(&head).unwrap_or(match head[..] {
            [1..=127, 0, 1..=127, 0, ..] => (UTF_16LE, 0),
            [0, 1..=127, 0, 1..=127, ..] => (UTF_16BE, 0),
            _ => (UTF_8, 0),
        });
        head.drain(..mark);
        decoded.bytes = Box::new(rejoin(head, decoded.bytes));
        if encoding != UTF_8 {
            let mut builder = DecodeReaderBytesBuilder::new();
            decoded.bytes = Box::new(builder.encoding(Some(encoding)).build(decoded.bytes));
        }
        Ok(decoded)
    }

    /// For a reader that keeps all it reads, which a small packed file could make fill the memory.
    pub fn held_in_memory(self, is_held: bool) -> Self {
        Self { is_held, ..self }
    }

    /// Fills some of `buffer`, and none only at the end of the text.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Cause> {
        loop {
            match self.bytes.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                count => return self.checked(count),
            }
        }
    }

    /// Adds `most` bytes to `text`, or all that are left.
    pub fn append(&mut self, text: &mut Vec<u8>, most: usize) -> Result<usize, Cause> {
        let count = self.bytes.by_ref().take(most as u64).read_to_end(text);
        self.checked(count)
    }

    fn checked(&mut self, count: io::Result<usize>) -> Result<usize, Cause> {
        let count = count.map_err(|error| match self.compression {
            Some(kind) if error.raw_os_error().is_none() => Cause::DamagedCompression(kind, error),
            _ => Cause::Io(error),
        })?;
        self.unpacked += count;
        let most = limits::FREELY_UNPACKED_BYTES.max(limits::EXPANSION * self.packed.get());
        if self.is_held && self.is_compressed() && self.unpacked > most {
            return Err(Cause::TooMuchUnpacked);
        }
        Ok(count)
    }

    pub fn is_compressed(&self) -> bool {
        self.compression.is_some()
    }

    fn take_head(&mut self) -> Result<Vec<u8>, Cause> {
        let mut head = Vec::with_capacity(HEAD_BYTES);
        if self.append(&mut head, HEAD_BYTES)? < HEAD_BYTES {
            self.bytes = Box::new(io::empty());
        }
        Ok(head)
    }
}

/// Counts the bytes that pass.
struct Counted<R>(R, Rc<Cell<usize>>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.update(|sum| sum + count);
        Ok(count)
    }
}

/// The members of a gzip file. Tapes and some transfers pad them with zeros, which gzip passes over
/// and `MultiGzDecoder` refuses.
struct Gzip<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let rest = member.get_mut().fill_buf()?;
            match rest.iter().take_while(|&&byte| byte == 0).count() {
                0 if rest.is_empty() => self.0 = None,
                0 => self.0 = self.0.take().map(|done| GzDecoder::new(done.into_inner())),
                zeros => member.get_mut().consume(zeros),
            }
        }
        Ok(0)
    }
}

fn rejoin(head: Vec<u8>, rest: impl Read) -> impl Read {
    Cursor::new(head).chain(rest)
}

fn other_packing(head: &[u8]) -> Option<&'static str> {
    match head {
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some("a bzip2 file"),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Some("an xz file"),
        [b'P', b'K', 3, 4, ..] => Some("a zip archive"),
        _ if head.get(257..262) == Some(b"ustar") && head.contains(&0) => Some("a tar archive"),
        _ => None,
    }
}

/// UTF-8 if the bytes are valid as such, and otherwise Latin-1.
pub(super) fn text(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}
