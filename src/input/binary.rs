//! The fast path for a tree met for the first time: from its skeleton to its canonical code.
//!
//! It takes only binary trees on the first 64 taxa, with known bare labels on the leaves and none
//! elsewhere. Sets of taxa are then single words, and no branch depends on the shape of the tree.
//! Anything else goes to the full parser, which alone reports errors.

use std::hint::select_unpredictable as select;

use rustc_hash::FxHashMap;

use super::labels::Labels;
use super::lexer::in_word;
use crate::tree::{TaxonId, Token, TopologyRef};

const TAXA: usize = u64::BITS as usize;
const TOKENS: usize = 2 * TAXA;
/// Bytes looked at together.
const WORD: usize = size_of::<u64>();
/// 1 in each byte.
const ONES: u64 = u64::MAX / 0xff;
/// For each byte, a word with one of its bits in each byte.
const SPREAD: [u64; 256] = {
    let mut table = [0; 256];
    let mut bits = 1;
    while bits < table.len() {
        table[bits] = table[bits / 2] << 8 | bits as u64 & 1;
        bits += 1;
    }
    table
};

/// A subtree, and how many brackets that open just before it are yet to close.
#[derive(Clone, Copy, Default)]
struct Subtree {
    taxa: u64,
    open: u32,
}

pub(super) struct BinaryReader {
    /// Labels shorter than a word, packed under a 1 that marks their length.
    short_labels: FxHashMap<u64, TaxonId>,
    /// In postfix order. A closing bracket has no taxa.
    postfix: [Subtree; TOKENS + WORD],
    stack: [Subtree; TOKENS],
    /// The taxa of each inner node's two children.
    forks: [[u64; 2]; TOKENS],
    code: [Token; TOKENS],
}

impl Default for BinaryReader {
    fn default() -> Self {
        Self {
            short_labels: FxHashMap::default(),
            postfix: [Subtree::default(); TOKENS + WORD],
            stack: [Subtree::default(); TOKENS],
            forks: [[0; 2]; TOKENS],
            code: [Token::join(2); TOKENS],
        }
    }
}

impl BinaryReader {
    pub fn forget_labels(&mut self) {
        self.short_labels.clear();
    }

    /// `text` starts with a skeleton of `length` bytes, and should go on for another word.
    pub fn read(&mut self, text: &[u8], length: usize, labels: &Labels) -> Option<TopologyRef<'_>> {
        let (tokens, taxa) = self.tokenise(text, length, labels)?;
        let forks = self.find_forks(tokens)?;
        Some(self.write_code(forks, taxa))
    }

    /// Returns the number of tokens, and the taxa.
    fn tokenise(&mut self, text: &[u8], length: usize, labels: &Labels) -> Option<(usize, u64)> {
        let (mut at, mut tokens, mut taxa) = (0, 0, 0);
        while tokens < TOKENS {
            let open = run_of(b'(', text, at)?;
            let (taxon, width) = self.label(text, at + open, labels)?;
            let bit = 1_u64.checked_shl(taxon.index() as u32)?;
            at += open + width;
            let closed = run_of(b')', text, at)?;
            at += closed + 1;
            if taxa & bit != 0 || at > length {
                return None;
            }
            taxa |= bit;
            self.postfix[tokens] = Subtree {
                taxa: bit,
                open: open as u32,
            };
            // A fixed width is faster to fill, and what is too much is overwritten.
            self.postfix[tokens + 1..][..WORD].fill(Subtree::default());
            if closed > WORD {
                let brackets = self.postfix.get_mut(tokens + 1..tokens + 1 + closed)?;
                brackets.fill(Subtree::default());
            }
            tokens += 1 + closed;
            if text[at - 1] != b',' {
                let is_whole = at == length && closed > 0 && tokens <= TOKENS;
                return (is_whole && taxa.count_ones() > 3).then_some((tokens, taxa));
            }
        }
        None
    }

    /// The taxon whose label starts at `at`, and the label's length.
    #[inline]
    fn label(&mut self, text: &[u8], at: usize, labels: &Labels) -> Option<(TaxonId, usize)> {
        let word = word_at(text, at)?;
        // The lowest mark is on the first byte that equals `byte`.
        let marks = |byte: u8| {
            let difference = word ^ (ONES * u64::from(byte));
            difference.wrapping_sub(ONES) & !difference & ONES << 7
        };
        let width = (marks(b',') | marks(b')')).trailing_zeros() as usize / 8;
        let key = (width < WORD).then(|| word & ((1 << (8 * width)) - 1) | 1 << (8 * width));
        if let Some(&taxon) = key.and_then(|key| self.short_labels.get(&key)) {
            return Some((taxon, width));
        }
        let label = &text[at..][..text[at..].iter().position(|&byte| !in_word(byte))?];
        if matches!(label.first()?, b'\'' | b'"') || key.is_some() && label.len() != width {
            return None;
        }
        let taxon = labels.known(label)?;
        self.short_labels.extend(key.map(|key| (key, taxon)));
        Some((taxon, label.len()))
    }

    /// Checks that each bracket holds two subtrees, or the outermost three. Returns the number of
    /// forks, in which a root with two children does not count.
    fn find_forks(&mut self, tokens: usize) -> Option<usize> {
        // The top of the stack is kept apart, above an empty subtree that no bracket can close.
        let (mut top, mut below, mut forks) = (Subtree::default(), 0_usize, 0);
        let mut is_sound = true;
        for token in &self.postfix[..tokens - 1] {
            let closes = token.taxa == 0;
            self.stack[below % TOKENS] = top;
            let left = self.stack[below.wrapping_sub(1) % TOKENS];
            is_sound &= !closes | (left.open > 0) & (top.open == 0);
            self.forks[forks % TOKENS] = [left.taxa, top.taxa];
            forks += usize::from(closes);
            top = Subtree {
                taxa: select(closes, left.taxa | top.taxa, token.taxa),
                open: select(closes, left.open.wrapping_sub(1), token.open),
            };
            below = select(closes, below.wrapping_sub(1), below.wrapping_add(1));
        }
        match *self.stack.get(1..below)? {
            _ if !is_sound || top.open > 0 => None,
            [Subtree { open: 1, .. }] => Some(forks),
            [Subtree { open: 1, .. }, Subtree { open: 0, taxa }] => {
                self.forks[forks] = [taxa, top.taxa];
                Some(forks + 1)
            }
            _ => None,
        }
    }

    /// Seen from the first taxon, each fork has two branches, and the one with the lower taxon is
    /// written first. So a leaf's place is 1 plus the tokens of every first branch whose second
    /// branch it is on. All other places hold joins.
    fn write_code(&mut self, forks: usize, taxa: u64) -> TopologyRef<'_> {
        let lowest = |set: u64| set & set.wrapping_neg();
        let first = lowest(taxa);
        // A byte for each taxon.
        let mut places = [ONES; TAXA / WORD];
        let words = taxa.ilog2() as usize / WORD + 1;
        for &[a, b] in &self.forks[..forks] {
            let rest = taxa ^ a ^ b;
            let [a, b] = [a, b].map(|set| select(set & first == 0, set, rest));
            let earlier = select(lowest(a) < lowest(b), a, b);
            let tokens = u64::from(2 * earlier.count_ones() - 1);
            let later = (a ^ b ^ earlier).to_le_bytes();
            for (places, bits) in places[..words].iter_mut().zip(later) {
                *places += tokens * SPREAD[usize::from(bits)];
            }
        }
        let places = places.map(u64::to_le_bytes);
        let code = &mut self.code[..2 * (forks + 1)];
        code.fill(Token::join(2));
        code[0] = Token::leaf(TaxonId::new(first.trailing_zeros() as usize));
        let mut left = taxa ^ first;
        while left != 0 {
            let taxon = left.trailing_zeros() as usize;
            code[usize::from(places.as_flattened()[taxon])] = Token::leaf(TaxonId::new(taxon));
            left &= left - 1;
        }
        TopologyRef::from_canonical(code)
    }
}

#[inline]
fn word_at(text: &[u8], at: usize) -> Option<u64> {
    Some(u64::from_le_bytes(*text.get(at..)?.first_chunk()?))
}

/// How many times `byte` is repeated from `at` on.
#[inline]
fn run_of(byte: u8, text: &[u8], at: usize) -> Option<usize> {
    let mut count = 0;
    loop {
        let others = word_at(text, at + count)? ^ (ONES * u64::from(byte));
        if others != 0 {
            return Some(count + others.trailing_zeros() as usize / 8);
        }
        count += WORD;
    }
}
