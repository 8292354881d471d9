//! Logic on 512 bits at once, for kernels to inline.

use std::ops::{BitAnd, BitOr, Not};

const WORDS: usize = 8;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Bits([u64; WORDS]);

impl Bits {
    pub const COUNT: usize = 64 * WORDS;
    pub const NONE: Self = Self([0; WORDS]);

    pub fn clear(&mut self, bit: usize) {
        self.0[bit / 64] &= !(1 << (bit % 64));
    }

    /// The bits that are set.
    #[inline(always)]
    pub fn count(self) -> u32 {
        // Through memory, or the compiler takes apart the vectors that led here.
        let mut count = 0;
        for word in &std::hint::black_box(&self).0 {
            count += word.count_ones();
        }
        count
    }

    #[inline(always)]
    fn zip(mut self, other: Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        for word in 0..WORDS {
            self.0[word] = combine(self.0[word], other.0[word]);
        }
        self
    }
}

impl BitAnd for Bits {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        self.zip(other, |a, b| a & b)
    }
}

impl BitOr for Bits {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        self.zip(other, |a, b| a | b)
    }
}

impl Not for Bits {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        self.zip(self, |a, _| !a)
    }
}
