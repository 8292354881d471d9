//! A window that slides over a text, so that memory does not follow the file's size.

use super::decode::Decoded;
use super::error::{Cause, Fault};
use super::lexer::{Lexer, Source};
use super::limits;
use super::position::{Place, Position};
use super::stated_prior::StatedPrior;

const FIRST_BUFFER_BYTES: usize = 64 << 10;

/// The lexer of a text of any length.
pub(super) type Stream<'a> = Lexer<Window<'a>>;

impl<'a> Stream<'a> {
    pub fn open(text: Decoded<'a>, buffer: &'a mut Vec<u8>) -> Self {
        buffer.resize(FIRST_BUFFER_BYTES, 0);
        Self::new(Window {
            text,
            buffer,
            filled: 0,
            kept: 0,
            base: 0,
            base_place: Place::START,
            ended: false,
            failure: None,
            prior: StatedPrior::default(),
        })
    }

    /// The bytes from the last release up to the cursor.
    pub fn since_release(&self) -> &[u8] {
        self.since(self.source.kept)
    }
}

/// Text from the last release on stays in the buffer, so any fault in it has a position.
///
/// A failure to read looks like the end of the text; [`Self::take_failure`] tells them apart.
pub(super) struct Window<'a> {
    text: Decoded<'a>,
    buffer: &'a mut Vec<u8>,
    filled: usize,
    /// The offset of the last release.
    kept: usize,
    /// The offset and place of the buffer's first byte.
    base: usize,
    base_place: Place,
    ended: bool,
    failure: Option<Cause>,
    pub prior: StatedPrior,
}

impl Source for Window<'_> {
    #[inline(always)]
    fn at_hand(&self) -> &[u8] {
        &self.buffer[..self.filled]
    }

    #[inline(always)]
    fn base(&self) -> usize {
        self.base
    }

    fn refill(&mut self) -> bool {
        if self.ended {
            return false;
        }
        if self.filled == self.buffer.len() {
            self.discard_released();
            if self.filled >= limits::STATEMENT_BYTES {
                return self.note(Err(Cause::TooLong)) > 0;
            }
            if self.filled > self.buffer.len() / 2 {
                let size = (self.buffer.len() * 2).min(limits::STATEMENT_BYTES);
                self.buffer.resize(size, 0);
            }
        }
        let count = self.text.read(&mut self.buffer[self.filled..]);
        self.filled += self.note(count);
        !self.ended
    }

    #[inline(always)]
    fn release(&mut self, offset: usize) {
        self.kept = offset;
    }

    #[inline]
    fn note_comment(&mut self, start: usize, end: usize) -> Result<(), Cause> {
        let comment = &self.buffer[start - self.base..end - self.base];
        StatedPrior::read(comment).map_or(Ok(()), |prior| self.prior.state(prior?))
    }
}

impl Window<'_> {
    /// The position of a kept offset.
    pub fn position(&self, offset: usize) -> Position {
        let index = offset.saturating_sub(self.base);
        self.base_place.after(&self.buffer[..index]).position
    }

    /// Why the text stopped before its true end, and where the kept text starts.
    pub fn take_failure(&mut self) -> Option<Fault> {
        let failure = self.failure.take();
        failure.map(|cause| Fault::new(self.kept, cause))
    }

    /// Damaged compression can give garbage long before its checksum fails. Reading on a little
    /// lets the error name the true cause.
    pub fn probe_compression(&mut self) {
        let mut left = limits::STATEMENT_BYTES;
        let mut scratch = [0; 8192];
        while self.text.is_compressed() && !self.ended && left > 0 {
            let count = match self.text.read(&mut scratch) {
                Err(Cause::TooMuchUnpacked) => return,
                count => count,
            };
            left = left.saturating_sub(self.note(count));
        }
    }

    fn note(&mut self, count: Result<usize, Cause>) -> usize {
        let count = count.unwrap_or_else(|cause| {
            self.failure = Some(cause);
            0
        });
        self.ended = count == 0;
        count
    }

    fn discard_released(&mut self) {
        let released = self.kept - self.base;
        self.base_place = self.base_place.after(&self.buffer[..released]);
        self.base = self.kept;
        self.buffer.copy_within(released..self.filled, 0);
        self.filled -= released;
    }
}
