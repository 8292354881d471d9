//! The fast path: a tree's text without its branch lengths, and a cache keyed by it.
//!
//! A chain visits few topologies, so most trees repeat an earlier one but for their lengths.
//! Lengths are checked 64 bytes at a time with bit masks, as in Langdale and Lemire (2019). Anything
//! unusual or broken misses the cache and goes to the full parser, which alone reports errors.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::TreeId;
use super::stream::Stream;
use crate::simd::{bitmask, narrow_kernel};

const BLOCK: usize = 64;
/// Short runs are copied at this fixed width, which is faster than at their own.
const COPY: usize = 16;
/// The cache starts afresh when it holds this much.
const CACHE_BYTES: usize = 4 << 20;
/// Longer trees seldom repeat.
const LONGEST_TREE: usize = 1 << 16;

struct Entry {
    start: u32,
    end: u32,
    tree: TreeId,
}

#[derive(Default)]
pub(super) struct SkeletonCache {
    entries: HashTable<Entry>,
    keys: Vec<u8>,
    /// Holds the latest skeleton.
    scratch: Vec<u8>,
    /// The lengths of the latest tree and of its skeleton, if it had one and it was new.
    missed: Option<(usize, usize)>,
    /// Set when a file's trees have comments or quotes, in which `:` and `;` mean nothing.
    paused: bool,
}

impl SkeletonCache {
    pub fn clear(&mut self) {
        self.entries.clear();
        self.keys.clear();
    }

    pub fn resume(&mut self) {
        self.paused = false;
    }

    /// Moves past the tree at the cursor if its skeleton is known and its lengths are sound.
    #[inline]
    pub fn take_known(&mut self, stream: &mut Stream, may_have_lengths: bool) -> Option<TreeId> {
        self.missed = None;
        if self.paused {
            return None;
        }
        let (length, kept) = strip_lengths(stream.window(), &mut self.scratch)?;
        if kept < length && !may_have_lengths {
            return None;
        }
        let skeleton = &self.scratch[..kept];
        let is_same = |e: &Entry| self.keys[e.start as usize..e.end as usize] == *skeleton;
        let Some(entry) = self.entries.find(FxBuildHasher.hash_one(skeleton), is_same) else {
            self.missed = Some((length, kept));
            return None;
        };
        stream.advance(length);
        Some(entry.tree)
    }

    /// The skeleton that [`Self::take_known`] just missed, with spare bytes after it; then the
    /// lengths of the tree and of the skeleton.
    pub fn missed(&self) -> Option<(&[u8], usize, usize)> {
        let (length, kept) = self.missed?;
        Some((&self.scratch, length, kept))
    }

    /// Remembers what the full parser made of the text that [`Self::take_known`] just missed.
    pub fn learn(&mut self, text: &[u8], tree: TreeId) {
        self.paused = self.paused || memchr::memchr3(b'[', b'\'', b'"', text).is_some();
        let missed = self.missed.take();
        self.paused |= missed.is_none() && text.last() != Some(&b';');
        let Some((_, kept)) = missed.filter(|&(length, _)| length == text.len() && !self.paused)
        else {
            return;
        };
        if self.keys.len() + kept > CACHE_BYTES {
            self.clear();
        }
        let start = self.keys.len() as u32;
        self.keys.extend(&self.scratch[..kept]);
        let end = self.keys.len() as u32;
        let hash = |e: &Entry| FxBuildHasher.hash_one(&self.keys[e.start as usize..e.end as usize]);
        let entry = Entry { start, end, tree };
        self.entries.insert_unique(hash(&entry), entry, hash);
    }
}

narrow_kernel!(
    /// Copies `text` through its first `;` to the start of `skeleton`, leaving out each `:length`.
    /// Returns the bytes read and the bytes written, or `None` if there is no `;` or a length is not
    /// plain.
    fn strip_lengths(text: &[u8], skeleton: &mut Vec<u8>) -> Option<(usize, usize)> {
        let (mut read, mut written) = (0, 0);
        let mut padded;
        while read < text.len().min(LONGEST_TREE) {
            let block = match text[read..].first_chunk::<{ BLOCK + COPY }>() {
                Some(block) => block,
                None => {
                    padded = [0; BLOCK + COPY];
                    padded[..text.len() - read].copy_from_slice(&text[read..]);
                    &padded
                }
            };
            if skeleton.len() < written + BLOCK + COPY {
                skeleton.resize(2 * written + BLOCK + COPY, 0);
            }
            let Scan {
                mut keep,
                width,
                is_last,
            } = scan(block)?;
            while keep != 0 {
                let start = keep.trailing_zeros() as usize;
                let count = (keep >> start).trailing_ones() as usize;
                if count <= COPY {
                    skeleton[written..written + COPY].copy_from_slice(&block[start..start + COPY]);
                } else {
                    skeleton[written..written + count]
                        .copy_from_slice(&block[start..start + count]);
                }
                written += count;
                keep &= keep.wrapping_add(1 << start);
            }
            read += width;
            if is_last {
                return Some((read, written));
            }
        }
        None
    }
);

/// The verdict on the first `width` bytes of a block. No length straddles that boundary.
struct Scan {
    /// A bit for each byte that belongs to the skeleton.
    keep: u64,
    width: usize,
    is_last: bool,
}

/// A plain length matches `:[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?` and has `,`, `)` or `;` after it.
/// One marker bit for each length moves through that pattern, and all the markers move at once.
#[inline(always)]
fn scan(block: &[u8; BLOCK + COPY]) -> Option<Scan> {
    let bytes = block.first_chunk()?;
    let semicolon = bitmask(bytes, |byte| byte == b';');
    let colon = bitmask(bytes, |byte| byte == b':');
    let closer = bitmask(bytes, |byte| (byte == b',') | (byte == b')')) | semicolon;

    let is_last = semicolon != 0;
    let width = if is_last {
        semicolon.trailing_zeros() + 1
    } else if colon == 0 {
        u64::BITS
    } else {
        Some((colon | closer).ilog2()).filter(|&last| last > 0)?
    };
    let inside = u64::MAX >> (u64::BITS - width);
    let colon = colon & inside;

    let mut lengths = 0;
    if colon != 0 {
        let digit = bitmask(bytes, |byte| byte.is_ascii_digit());
        let point = bitmask(bytes, |byte| byte == b'.');
        let letter_e = bitmask(bytes, |byte| byte | 0x20 == b'e');
        let sign = bitmask(bytes, |byte| (byte == b'-') | (byte == b'+'));
        // The carry of an addition runs each marker to the end of its digits.
        let past_digits = |markers: u64| markers.wrapping_add(digit) & !digit;

        let first = colon << 1;
        let whole = past_digits(first);
        let mantissa = whole & !point | past_digits((whole & point) << 1);
        let after_e = (mantissa & letter_e) << 1;
        let exponent = after_e & !sign | (after_e & sign) << 1;
        let end = mantissa & !letter_e | past_digits(exponent);
        if (first | exponent) & !digit | end & !closer != 0 {
            return None;
        }
        lengths = end.wrapping_sub(colon);
    }
    Some(Scan {
        keep: inside & !lengths,
        width: width as usize,
        is_last,
    })
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::simd::cases;

    proptest! {
        #![proptest_config(cases(512))]

        #[test]
        fn plain_lengths_go_and_all_else_stays(
            parts in vec(
                (
                    "[(]{0,3}[a-z0-9.+-]{0,40}",
                    "(:[0-9]{1,9}([.][0-9]{0,20})?([eE][+-]?[0-9]{1,3})?)?",
                    "[,)]",
                ),
                1..30,
            ),
            next in "[(a:1,;]{0,100}",
        ) {
            let (mut tree, mut expected) = (String::new(), String::new());
            for (label, length, closer) in &parts {
                tree.extend([&**label, length, closer]);
                expected.extend([&**label, closer]);
            }
            let mut skeleton = Vec::new();
            let found = strip_lengths(format!("{tree};{next}").as_bytes(), &mut skeleton);
            prop_assert_eq!(found, Some((tree.len() + 1, expected.len() + 1)));
            prop_assert_eq!(&skeleton[..expected.len()], expected.as_bytes());
            for broken in [":", ":.5", ":1e", ":1e+", ":1.2.3", ":1x", ":1:2"] {
                let text = format!("{tree}a{broken});{next}");
                prop_assert_eq!(strip_lengths(text.as_bytes(), &mut skeleton), None);
            }
        }
    }
}
