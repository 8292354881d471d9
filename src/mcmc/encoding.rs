//! A sampler's state as bytes.

use std::io::{self, BufWriter, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(super) fn encode(state: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    let mut watched = Watched { out, failure: None };
    let buffered = BufWriter::with_capacity(1 << 16, &mut watched);
    let written = postcard::to_io(state, buffered)
        .map_err(io::Error::other)
        .and_then(|mut rest| rest.flush());
    written.map_err(|vague| watched.failure.unwrap_or(vague))
}

/// `None` unless the bytes are just one state.
pub(super) fn decode<State: DeserializeOwned>(bytes: &[u8]) -> Option<State> {
    let (state, rest) = postcard::take_from_bytes(bytes).ok()?;
    rest.is_empty().then_some(state)
}

/// Keeps the cause of a failed write, since postcard calls every one a full buffer.
struct Watched<'a> {
    out: &'a mut dyn Write,
    failure: Option<io::Error>,
}

impl Watched<'_> {
    fn note(&mut self, failure: io::Error) -> io::Error {
        let kind = failure.kind();
        if kind != io::ErrorKind::Interrupted {
            self.failure.get_or_insert(failure);
        }
        kind.into()
    }
}

impl Write for Watched<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes).map_err(|failure| self.note(failure))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush().map_err(|failure| self.note(failure))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes so many bytes, and then fails even to flush.
    struct SmallDisk(usize);

    impl Write for SmallDisk {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.flush()?;
            let taken = bytes.len().min(self.0);
            self.0 -= taken;
            Ok(taken)
        }

        fn flush(&mut self) -> io::Result<()> {
            match self.0 {
                0 => Err(io::Error::new(io::ErrorKind::StorageFull, "no room")),
                _ => Ok(()),
            }
        }
    }

    #[test]
    fn a_failed_write_keeps_its_cause_wherever_it_comes() {
        let (state, mut bytes) = (vec![7u8; 200_000], Vec::new());
        encode(&state, &mut bytes).unwrap();
        for room in [0, 100_000, bytes.len() - 1, bytes.len()] {
            let failure = encode(&state, &mut SmallDisk(room)).unwrap_err();
            assert_eq!(failure.to_string(), "no room");
        }
    }

    #[test]
    fn only_a_whole_state_is_read() {
        let mut bytes = Vec::new();
        encode(&(1u8, 2u8), &mut bytes).unwrap();
        assert_eq!(decode(&bytes), Some((1u8, 2u8)));
        assert_eq!(decode::<u8>(&bytes), None);
        assert_eq!(decode::<[u8; 3]>(&bytes), None);
    }
}
