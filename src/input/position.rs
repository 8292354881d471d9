//! Lines and columns.

/// A place in a text. Both numbers start at 1, and the column counts characters. Column 0
/// stands for the whole line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Position {
    pub line: u64,
    pub column: u64,
}

impl Position {
    pub const START: Self = Self { line: 1, column: 1 };
}

/// A position, and what is needed to count on from it.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub position: Position,
    /// A line feed here would finish a line end that is already counted.
    after_return: bool,
}

impl Place {
    pub const START: Self = Self {
        position: Position::START,
        after_return: false,
    };

    /// Lines end in LF, CR LF or CR.
    pub fn after(self, bytes: &[u8]) -> Self {
        let Some(&last) = bytes.last() else {
            return self;
        };
        let feeds = memchr::memchr_iter(b'\n', bytes).count();
        let lone_returns = memchr::memchr_iter(b'\r', bytes)
            .filter(|&index| bytes.get(index + 1) != Some(&b'\n'))
            .count();
        let counted = usize::from(self.after_return && bytes[0] == b'\n');
        let (column, last_line) = match memchr::memrchr2(b'\n', b'\r', bytes) {
            Some(index) => (1, &bytes[index + 1..]),
            None => (self.position.column, bytes),
        };
        let is_first_byte = |byte: &&u8| **byte & 0xc0 != 0x80;
        Self {
            position: Position {
                line: self.position.line + (feeds + lone_returns - counted) as u64,
                column: column + last_line.iter().filter(is_first_byte).count() as u64,
            },
            after_return: last == b'\r',
        }
    }
}
