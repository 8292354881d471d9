//! The words, quotes, comments and commands of NEXUS (Maddison et al. 1997), of which Newick is a
//! part. Trees are read from a sliding window and alignments from memory, by this one lexer.

use super::decode::text;
use super::error::{Cause, Parsed, fault};
use super::limits;

/// Files that were joined end to end can have this between their parts.
pub(super) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Bytes that end an unquoted word. Programs write `-`, `/`, `|` and more inside names, whatever
/// the NEXUS standard says.
const ENDS_WORD: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < table.len() {
        table[byte] = matches!(
            byte as u8,
            0..=b' ' | 0x7f | b'(' | b')' | b'[' | b']' | b',' | b':' | b';'
        );
        byte += 1;
    }
    table
};

#[inline]
pub(super) fn in_word(byte: u8) -> bool {
    !ENDS_WORD[usize::from(byte)]
}

/// The words of a command end sooner than the labels of a tree.
#[inline]
pub(super) fn in_token(byte: u8) -> bool {
    in_word(byte) && !matches!(byte, b'=' | b'{' | b'}')
}

/// 0x1A is the mark that DOS editors leave at the end of a file.
#[inline]
pub(super) fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r' | 0x1a)
}

#[inline]
pub(super) fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// The lines that are not blank, each with its offset.
pub(super) fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let mut start = 0;
    let ends = memchr::memchr2_iter(b'\n', b'\r', text).chain([text.len()]);
    ends.map(move |end| {
        let start = std::mem::replace(&mut start, end + 1);
        (start, &text[start..end])
    })
    .filter(|(_, line)| !line.iter().all(|&byte| is_blank(byte)))
}

/// A word or a punctuation mark.
#[derive(Clone, Debug)]
pub(super) struct Token {
    pub text: String,
    pub offset: usize,
    pub is_quoted: bool,
}

impl Token {
    pub fn is(&self, word: &str) -> bool {
        !self.is_quoted && self.text.eq_ignore_ascii_case(word)
    }

    pub fn is_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.is(word))
    }

    /// Numbers too large to hold are too large for any alignment, and saturate.
    pub fn number(&self) -> Option<usize> {
        let is_number = !self.text.is_empty() && self.text.bytes().all(|b| b.is_ascii_digit());
        (is_number && !self.is_quoted).then(|| self.text.parse().unwrap_or(usize::MAX))
    }
}

/// A text, of which some part is at hand. The defaults suit one that is all in memory.
pub(super) trait Source {
    fn at_hand(&self) -> &[u8];

    /// The offset of the first byte at hand.
    fn base(&self) -> usize {
        0
    }

    /// Brings more to hand, and may drop what was released. False at the end of the text.
    fn refill(&mut self) -> bool {
        false
    }

    /// What lies before this offset is no longer needed.
    fn release(&mut self, _offset: usize) {}

    /// Hears of the inside of each comment, by its offsets.
    fn note_comment(&mut self, _start: usize, _end: usize) -> Result<(), Cause> {
        Ok(())
    }
}

impl Source for &[u8] {
    fn at_hand(&self) -> &[u8] {
        self
    }
}

#[derive(Clone)]
pub(super) struct Lexer<S> {
    pub source: S,
    /// A position in the bytes at hand.
    cursor: usize,
}

/// The lexer of a text in memory. A copy can try a reading, and be thrown away.
pub(super) type Scanner<'a> = Lexer<&'a [u8]>;

impl<'a> Scanner<'a> {
    pub fn at(source: &'a [u8], cursor: usize) -> Self {
        Self { source, cursor }
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.source[self.cursor..]
    }
}

/// Bytes.
impl<S: Source> Lexer<S> {
    pub fn new(source: S) -> Self {
        Self { source, cursor: 0 }
    }

    #[inline]
    pub fn offset(&self) -> usize {
        self.source.base() + self.cursor
    }

    /// The unread bytes that are at hand.
    #[inline]
    pub fn window(&self) -> &[u8] {
        &self.source.at_hand()[self.cursor..]
    }

    /// The bytes from an offset that is not released up to the cursor.
    #[inline]
    pub fn since(&self, offset: usize) -> &[u8] {
        &self.source.at_hand()[offset - self.source.base()..self.cursor]
    }

    #[inline]
    pub fn advance(&mut self, count: usize) {
        self.cursor += count;
    }

    /// Goes back to an offset that is not released.
    pub fn rewind(&mut self, offset: usize) {
        self.cursor = offset - self.source.base();
    }

    /// Lets go of everything before the cursor.
    #[inline]
    pub fn release(&mut self) {
        self.source.release(self.offset());
    }

    #[cold]
    fn refill(&mut self) -> bool {
        let offset = self.offset();
        let has_more = self.source.refill();
        self.rewind(offset);
        has_more
    }

    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        match self.source.at_hand().get(self.cursor) {
            Some(&byte) => Some(byte),
            None => self.refill().then(|| self.window()[0]),
        }
    }

    /// Takes the next byte if it is this one.
    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.cursor += usize::from(found);
        found
    }

    /// Moves to the first byte that `find` finds and returns it, or moves to the end.
    #[inline]
    pub fn seek(&mut self, find: impl Fn(&[u8]) -> Option<usize>) -> Option<u8> {
        loop {
            let window = self.window();
            if let Some(index) = find(window) {
                let found = window[index];
                self.cursor += index;
                return Some(found);
            }
            self.cursor += window.len();
            if !self.refill() {
                return None;
            }
        }
    }

    #[inline]
    pub fn skip_while(&mut self, skip: impl Fn(u8) -> bool) -> Option<u8> {
        self.seek(|bytes| bytes.iter().position(|&byte| !skip(byte)))
    }

    #[inline(always)]
    pub fn take_while(&mut self, take: impl Fn(u8) -> bool) -> &[u8] {
        let start = self.offset();
        self.skip_while(take);
        self.since(start)
    }

    /// At least `count` unread bytes, unless the text ends sooner.
    #[inline]
    pub fn look_ahead(&mut self, count: usize) -> &[u8] {
        while self.window().len() < count && self.refill() {}
        self.window()
    }
}

/// Comments and words.
impl<S: Source> Lexer<S> {
    /// Moves past blanks and comments, and peeks.
    #[inline(always)]
    pub fn skip_filler(&mut self) -> Parsed<Option<u8>> {
        match self.source.at_hand().get(self.cursor) {
            Some(&byte) if byte > b' ' && byte != b'[' => Ok(Some(byte)),
            _ => self.skip_some_filler(),
        }
    }

    fn skip_some_filler(&mut self) -> Parsed<Option<u8>> {
        loop {
            match self.skip_while(is_blank) {
                Some(b'[') => self.comment()?,
                next => return Ok(next),
            };
        }
    }

    /// The inside of the comment at the cursor. Comments nest.
    pub fn comment(&mut self) -> Parsed<&[u8]> {
        let start = self.offset();
        let mut depth = 0_usize;
        loop {
            match self.seek(|bytes| memchr::memchr2(b'[', b']', bytes)) {
                Some(b'[') => depth += 1,
                Some(_) => depth -= 1,
                None => return self.unclosed(start, Cause::UnclosedComment),
            }
            if depth > limits::NESTING {
                return fault(self.offset(), Cause::TooDeep);
            }
            self.advance(1);
            if depth == 0 {
                let noted = self.source.note_comment(start + 1, self.offset() - 1);
                noted.or_else(|cause| fault(start, cause))?;
                let whole = self.since(start);
                return Ok(&whole[1..whole.len() - 1]);
            }
        }
    }

    /// The unquoted word at the cursor, which may be empty.
    #[inline(always)]
    pub fn bare_word(&mut self) -> &[u8] {
        self.take_while(in_word)
    }

    /// The quoted or unquoted word at the cursor, which may be empty.
    #[inline(always)]
    pub fn word<'s>(&'s mut self, unquoted: &'s mut Vec<u8>) -> Parsed<&'s [u8]> {
        match self.peek() {
            Some(quote @ (b'\'' | b'"')) => {
                self.unquote(quote, unquoted)?;
                Ok(unquoted)
            }
            _ => Ok(self.bare_word()),
        }
    }

    /// A doubled quote stands for one.
    fn unquote(&mut self, quote: u8, unquoted: &mut Vec<u8>) -> Parsed<()> {
        let start = self.offset();
        unquoted.clear();
        self.advance(1);
        loop {
            let piece = self.offset();
            match self.seek(|bytes| memchr::memchr3(quote, b'\n', b'\r', bytes)) {
                Some(byte) if byte == quote => unquoted.extend(self.since(piece)),
                Some(_) => return fault(start, Cause::UnclosedQuote),
                None => return self.unclosed(start, Cause::UnclosedQuote),
            }
            self.advance(1);
            if !self.eat(quote) {
                return Ok(());
            }
            unquoted.push(quote);
        }
    }

    /// An open comment or quote that swallows a `;` hides whole commands, so it is no mere cut-off.
    fn unclosed<T>(&self, start: usize, cause: Cause) -> Parsed<T> {
        match self.since(start).contains(&b';') {
            true => fault(start, cause),
            false => fault(start, Cause::UnexpectedEnd("the end of a comment or quote")),
        }
    }

    /// Fails, naming what is at the cursor.
    #[cold]
    pub fn unexpected<T>(&mut self, expected: &'static str) -> Parsed<T> {
        let start = self.offset();
        if self.peek().is_none() {
            return fault(start, Cause::UnexpectedEnd(expected));
        }
        if self.bare_word().is_empty() {
            self.advance(1);
        }
        let found = text(self.since(start)).into_owned();
        fault(start, Cause::Unexpected { expected, found })
    }
}

/// Commands.
impl<S: Source> Lexer<S> {
    /// The word at the cursor, as the name of a command. It may be empty.
    #[inline]
    pub fn keyword(&mut self) -> &[u8] {
        let word = self.take_while(in_token);
        word.strip_prefix(BYTE_ORDER_MARK).unwrap_or(word)
    }

    /// Reads the rest of a `begin` command, and gives the block's name in lower case.
    pub fn block_name(&mut self) -> Parsed<String> {
        self.skip_filler()?;
        let name = text(self.word(&mut Vec::new())?).to_ascii_lowercase();
        if self.skip_filler()? != Some(b';') {
            return self.unexpected("';' after the block's name");
        }
        self.advance(1);
        Ok(name)
    }

    pub fn token(&mut self) -> Parsed<Option<Token>> {
        self.token_of(in_token)
    }

    /// The next quoted word, or else the bytes that `in_bare` allows, and at least one.
    pub fn token_of(&mut self, in_bare: impl Fn(u8) -> bool) -> Parsed<Option<Token>> {
        let Some(first) = self.skip_filler()? else {
            return Ok(None);
        };
        let (offset, is_quoted) = (self.offset(), matches!(first, b'\'' | b'"'));
        let mut bytes = Vec::new();
        if is_quoted {
            self.unquote(first, &mut bytes)?;
        } else {
            if self.take_while(in_bare).is_empty() {
                self.advance(1);
            }
            bytes.extend(self.since(offset));
        }
        Ok(Some(Token {
            text: text(&bytes).into_owned(),
            offset,
            is_quoted,
        }))
    }

    /// The tokens up to the next `;`, which is taken too.
    pub fn arguments(&mut self) -> Parsed<Vec<Token>> {
        let mut tokens = Vec::new();
        loop {
            match self.token()? {
                Some(token) if token.is(";") => return Ok(tokens),
                Some(_) if tokens.len() == limits::COMMAND_WORDS => {
                    let cause = Cause::OverLimit(limits::COMMAND_WORDS, "words in one command");
                    return fault(self.offset(), cause);
                }
                Some(token) => tokens.push(token),
                None => return self.unexpected("';'"),
            }
        }
    }

    /// Moves past the next `;` outside comments and quotes, keeping nothing: a matrix can be huge.
    pub fn skip_command(&mut self) -> Parsed<()> {
        /// The longest quote that is seen as one.
        const NOTE_BYTES: usize = 16 << 10;
        loop {
            self.release();
            match self.peek() {
                None => return Ok(()),
                Some(b';') => {
                    self.advance(1);
                    return Ok(());
                }
                Some(b'[') => _ = self.comment()?,
                Some(quote @ (b'\'' | b'"')) => {
                    self.advance(1);
                    let ahead = self.look_ahead(NOTE_BYTES);
                    let width = rest_of_quote(&ahead[..ahead.len().min(NOTE_BYTES)], quote);
                    self.advance(width.unwrap_or(0));
                }
                Some(_) => {
                    let word = self.window().iter().take_while(|&&byte| in_token(byte));
                    self.advance(word.count().max(1));
                }
            }
        }
    }
}

/// How many bytes finish a quote, or `None` if it is a stray one, as free text has. A note may run
/// over lines, but not past the end of its block, nor to a quote that opens a word.
fn rest_of_quote(ahead: &[u8], quote: u8) -> Option<usize> {
    let (inside, after) = ahead.split_at(memchr::memchr(quote, ahead)?);
    let is_end = |command: &[u8]| {
        let command = command.trim_ascii();
        command.eq_ignore_ascii_case(b"end") || command.eq_ignore_ascii_case(b"endblock")
    };
    let opens_word = after.get(1).is_some_and(|&b| in_word(b) && b != quote);
    let is_stray = inside.iter().any(|&byte| is_line_end(byte))
        && (opens_word || inside.split(|&byte| byte == b';').any(is_end));
    (!is_stray).then_some(inside.len() + 1)
}
