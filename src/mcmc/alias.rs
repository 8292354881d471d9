//! Walker's alias method, as plain cells so that many small tables can share one buffer and a draw
//! needs only 32 random bits.

#[derive(Clone, Copy, Debug)]
pub(crate) struct AliasCell {
    /// The chance of the first value, in units of 2⁻³².
    threshold: u32,
    values: [u32; 2],
}

/// The table that gives `value(i)` in proportion to `weights[i]`.
pub(crate) fn alias_cells(weights: &[f64], value: impl Fn(usize) -> u32) -> Vec<AliasCell> {
    let scale = weights.len() as f64 / weights.iter().sum::<f64>();
    let mut heights: Vec<f64> = weights.iter().map(|weight| weight * scale).collect();
    let full = |index| AliasCell {
        threshold: 0,
        values: [value(index); 2],
    };
    let mut cells: Vec<AliasCell> = (0..weights.len()).map(full).collect();
    let (mut short, mut tall): (Vec<_>, Vec<_>) = (0..cells.len()).partition(|&i| heights[i] < 1.0);
    while let (Some(taker), Some(&giver)) = (short.pop(), tall.last()) {
        cells[taker].threshold = (heights[taker] * (1u64 << 32) as f64) as u32;
        cells[taker].values[1] = value(giver);
        heights[giver] -= 1.0 - heights[taker];
        if heights[giver] < 1.0 {
            short.extend(tall.pop());
        }
    }
    cells
}

/// Where one table lies in a buffer of cells.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AliasSpan {
    start: u32,
    length: u32,
}

impl AliasSpan {
    pub fn new(start: usize, length: usize) -> Self {
        let (start, length) = (start as u32, length as u32);
        Self { start, length }
    }
}

#[inline]
pub(crate) fn alias_draw(cells: &[AliasCell], span: AliasSpan, bits: u32) -> u32 {
    let scaled = u64::from(bits) * u64::from(span.length);
    let cell = &cells[span.start as usize + (scaled >> 32) as usize];
    cell.values[usize::from(scaled as u32 >= cell.threshold)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn evenly_spread_bits_give_the_weights() {
        const DRAWS: u32 = 1 << 16;
        let weights = [5.0, 0.01, 2.0, 0.99, 2.0];
        let cells = alias_cells(&weights, |index| index as u32);
        let mut counts = [0.0; 5];
        for draw in 0..DRAWS {
            counts[alias_draw(&cells, AliasSpan::new(0, 5), draw << 16) as usize] += 1.0;
        }
        for (count, weight) in counts.iter().zip(weights) {
            assert!((count - weight / 10.0 * f64::from(DRAWS)).abs() <= 5.0);
        }
    }
}
