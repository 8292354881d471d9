//! Roots and support values, for the analyses that ask for more than unrooted topologies.

use super::decode::text;
use super::numbers::is_number;

/// The name of the leaf that marks a root. A rooted tree is an unrooted one with one more leaf, so
/// it is counted, pooled and pruned like any other. No file can have this name, and it sorts first.
pub(crate) const ROOT: &str = "";

/// Keys of support values in comments: those of MrBayes, BEAST, FigTree, DendroPy and NHX.
const SUPPORT_KEYS: [&str; 7] = [
    "prob",
    "posterior",
    "pp",
    "support",
    "bootstrap",
    "label",
    "B",
];

/// What to make of roots and support values.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Detail {
    /// Hang each tree from the leaf [`ROOT`].
    pub keep_roots: bool,
    /// Contract the internal edges whose support is below this.
    pub collapse: Option<f64>,
}

impl Detail {
    /// Whether every tree must go through the full parser.
    pub(super) fn changes_trees(self) -> bool {
        self.keep_roots || self.collapse.is_some()
    }
}

/// What a file's trees, burn-in included, show of their roots, lengths and support.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Evidence {
    pub is_marked_unrooted: bool,
    pub has_basal_polytomy: bool,
    pub has_phylonet_commands: bool,
    pub edges: EdgeCounts,
    pub largest_support: f64,
    /// Whether some support value is not a whole number.
    pub has_fractions: bool,
    /// Trees whose largest support value is above 0 and at most 1.
    pub trees_with_shares: u64,
    /// Whether some label has several values, as in `80.5/95`.
    pub has_several_values: bool,
    /// Internal edges of no length, in trees that are not a chain's draws.
    pub empty_edges: u64,
    /// Whether some tree that was measured has lengths.
    pub has_lengths: bool,
}

/// Numbers of internal edges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct EdgeCounts {
    pub all: u64,
    pub with_support: u64,
    pub contracted: u64,
}

impl Evidence {
    pub(super) fn count_edge(&mut self, support: Option<f64>, is_weak: bool) {
        self.edges.all += 1;
        self.edges.contracted += u64::from(is_weak);
        if let Some(support) = support {
            self.edges.with_support += 1;
            self.largest_support = self.largest_support.max(support);
            self.has_fractions |= support.fract() != 0.0;
        }
    }
}

pub(super) fn support_value(bytes: &[u8]) -> Option<f64> {
    let bytes = match bytes.trim_ascii() {
        [b'"', inside @ .., b'"'] | [inside @ .., b'%'] | inside => inside,
    };
    is_number(bytes).then(|| text(bytes).parse().ok())?
}

/// The support in a node's label. Of several values, IQ-TREE writes the bootstrap last.
pub(super) fn label_support(label: &[u8], evidence: &mut Evidence) -> Option<f64> {
    let last = label.rsplit(|&byte| byte == b'/').find_map(support_value)?;
    evidence.has_several_values |= label.contains(&b'/');
    Some(last)
}

/// The support in the comments of a node and its edge: `[&prob=0.95]`, or RAxML's `[95]`.
pub(super) fn comment_support(node: &[u8]) -> Option<f64> {
    let comments = node.split(|&byte| byte == b'[').skip(1);
    let mut comments = comments.filter_map(|rest| rest.split(|&byte| byte == b']').next());
    comments.find_map(|comment| {
        let Some(fields) = comment.strip_prefix(b"&") else {
            return support_value(comment);
        };
        let fields = || fields.split(|byte| b",:".contains(byte));
        SUPPORT_KEYS.iter().find_map(|key| {
            fields().find_map(|field| {
                let rest = field.trim_ascii().strip_prefix(key.as_bytes())?;
                support_value(rest.trim_ascii().strip_prefix(b"=")?)
            })
        })
    })
}

/// Whether the text before a tree calls it unrooted.
pub(super) fn marks_unrooted(before: &[u8]) -> bool {
    let is_utree = (before.trim_ascii_start().first_chunk::<5>())
        .is_some_and(|word| word.eq_ignore_ascii_case(b"utree"));
    is_utree || (before.windows(4)).any(|mark| mark.eq_ignore_ascii_case(b"[&U]"))
}

/// Whether an internal label is that of a reticulation in extended Newick, as in `x#H1`.
pub(super) fn is_reticulation(label: &[u8]) -> bool {
    let Some(start) = memchr::memrchr(b'#', label) else {
        return false;
    };
    let number = [&b"H"[..], b"R", b"LGT"]
        .iter()
        .find_map(|kind| label[start + 1..].strip_prefix(*kind));
    number.is_some_and(|digits| !digits.is_empty() && digits.iter().all(u8::is_ascii_digit))
}
