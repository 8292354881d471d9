//! A test of 64 bytes at once.

/// Bit `i` says whether byte `i` passes the test, which should have no branches.
#[inline(always)]
pub(crate) fn bitmask(bytes: &[u8; 64], test: impl Fn(u8) -> bool) -> u64 {
    let mut flags = *bytes;
    for flag in &mut flags {
        *flag = if test(*flag) { u8::MAX } else { 0 };
    }
    let (chunks, _) = flags.as_chunks();
    // Joined in pairs, two chunks become one instruction of AVX2.
    let pair =
        |at: usize| u32::from(top_bits(chunks[at])) | u32::from(top_bits(chunks[at + 1])) << 16;
    u64::from(pair(0)) | u64::from(pair(2)) << 32
}

#[cfg(target_arch = "x86_64")]
#[expect(
    unsafe_code,
    reason = "the compiler does not find this instruction, and a scan takes twice as long without it"
)]
#[inline(always)]
fn top_bits(bytes: [u8; 16]) -> u16 {
    use std::arch::x86_64::{__m128i, _mm_movemask_epi8};
    // SAFETY: any 16 bytes are a vector, and every x86-64 processor has SSE2.
    unsafe { _mm_movemask_epi8(std::mem::transmute::<[u8; 16], __m128i>(bytes)) as u16 }
}

#[cfg(not(target_arch = "x86_64"))]
use portable_top_bits as top_bits;

/// A product carries each byte's top bit to a place of its own in the highest byte.
#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn portable_top_bits(bytes: [u8; 16]) -> u16 {
    let gather = |word: u64| (word & 0x8080_8080_8080_8080).wrapping_mul(0x2_0408_1020_4081) >> 56;
    let both = u128::from_le_bytes(bytes);
    (gather(both as u64) | gather((both >> 64) as u64) << 8) as u16
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::simd::cases;

    proptest! {
        #![proptest_config(cases(256))]

        #[test]
        fn each_byte_has_its_own_bit(bytes in any::<[u8; 64]>(), least in any::<u8>()) {
            let plain = |least: u8| (0..64).map(|i| u64::from(bytes[i] >= least) << i).sum::<u64>();
            prop_assert_eq!(bitmask(&bytes, |byte| byte >= least), plain(least));
            prop_assert_eq!(portable_top_bits(*bytes.first_chunk().unwrap()), plain(128) as u16);
        }
    }
}
