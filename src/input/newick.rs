//! One Newick tree to its topology, and on request to its lengths and support values too.

use rustc_hash::{FxHashMap, FxHashSet};

use super::binary::BinaryReader;
use super::catalog::{Catalog, TreeId};
use super::decode::text;
use super::detail::{
    Detail, Evidence, ROOT, comment_support, is_reticulation, label_support, marks_unrooted,
    support_value,
};
use super::edges::{Contraction, Edges};
use super::error::{Cause, Parsed, fault};
use super::labels::{Declaration, Labels};
use super::lexer::{in_word, is_blank, is_line_end};
use super::limits;
use super::names::repeated;
use super::numbers::{
    before_mark, decimal_comma, is_branch_mark, is_no_number, is_number, phylip_weight,
};
use super::skeleton::SkeletonCache;
use super::stream::Stream;
use crate::tree::{Canonicaliser, MeasuredTree, Measures, Node, TaxonId, Token};

/// What may end a tree.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Semicolon,
    /// Lists of trees, one to a line, sometimes lack their semicolons.
    SemicolonOrLine,
    /// A file's first tree may also end with the file.
    Any,
}

/// Reads trees into a catalog, and keeps its scratch space from one to the next.
#[derive(Default)]
pub(super) struct Parser {
    pub catalog: Catalog,
    /// The weight at the end of the latest tree parsed. Such trees are never cached.
    pub closing_weight: Option<f64>,
    pub detail: Option<Detail>,
    pub keeps_empty_edges: bool,
    pub allows_repeats: bool,
    /// Whether the next tree is an estimate, and not a chain's draw.
    pub is_estimate: bool,
    /// Whether to leave the next tree in `measured`, if it has lengths or support.
    pub measures: bool,
    pub measured: Option<MeasuredTree>,
    pub evidence: Evidence,
    edges: Edges,
    labels: Labels,
    cache: SkeletonCache,
    binary: BinaryReader,
    canonicaliser: Canonicaliser,
    postfix: Vec<Token>,
    /// For each open bracket, the children finished so far.
    open: Vec<usize>,
    /// For each taxon, the serial number of the last tree that had it.
    last_seen: Vec<u64>,
    serial: u64,
    /// How many tips of this tree have each name that it repeats.
    repeats: FxHashMap<TaxonId, usize>,
    unquoted: Vec<u8>,
    /// The offset of the tree that is being read.
    start: usize,
    /// The offsets and labels of its nodes that have one child.
    single_labels: Vec<(usize, Vec<u8>)>,
    /// Whether some node with several children has a name.
    has_named_clades: bool,
    /// The offsets of the labels that are sampled ancestors, in order.
    ancestors: Vec<usize>,
}

impl Parser {
    /// Sets the meaning of labels. Genes mostly share one table, and then the cache stays warm.
    pub fn declare(&mut self, declaration: &Declaration) -> Result<(), Cause> {
        if !self.labels.follows(declaration) {
            self.labels = Labels::new(declaration, &mut self.catalog)?;
            self.cache.clear();
            self.binary.forget_labels();
        }
        self.cache.resume();
        Ok(())
    }

    /// Reads the tree at the cursor, through its end.
    #[inline]
    pub fn tree(&mut self, stream: &mut Stream, ending: Ending) -> Parsed<TreeId> {
        if self.measures || self.detail.is_some_and(Detail::changes_trees) {
            return self.parse(stream, ending);
        }
        // An estimate's lengths can change its topology.
        if let Some(tree) = self.cache.take_known(stream, !self.is_estimate) {
            return Ok(tree);
        }
        let start = stream.offset();
        let tree = match self.take_binary(stream) {
            Some(tree) => tree,
            None => self.parse(stream, ending)?,
        };
        self.cache.learn(stream.since(start), tree);
        Ok(tree)
    }

    /// See [`Catalog::forget_trees`].
    pub fn forget_trees(&mut self, mark: usize, kept: TreeId) -> TreeId {
        self.cache.clear();
        self.catalog.forget_trees(mark, kept)
    }

    fn take_binary(&mut self, stream: &mut Stream) -> Option<TreeId> {
        let (skeleton, length, kept) = self.cache.missed()?;
        let topology = self.binary.read(skeleton, kept, &self.labels)?;
        stream.advance(length);
        self.closing_weight = None;
        Some(self.catalog.add_topology(topology))
    }

    #[cfg(test)]
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// Reads a tree without the cache. Nothing recurses, so depth costs no stack.
    pub fn parse(&mut self, stream: &mut Stream, ending: Ending) -> Parsed<TreeId> {
        self.evidence.is_marked_unrooted |=
            self.detail.is_some() && marks_unrooted(stream.since_release());
        let is_detailed = self.measures || self.is_estimate || self.detail.is_some();
        self.start = stream.offset();
        self.ancestors.clear();
        self.all_nodes(stream, is_detailed)?;
        if !self.single_labels.is_empty() && self.find_ancestors(stream)? {
            stream.rewind(self.start);
            self.all_nodes(stream, is_detailed)?;
        }
        self.finish(stream, ending)?;
        if is_detailed {
            self.apply(self.detail.unwrap_or_default())
                .or_else(|cause| fault(stream.offset(), cause))?;
        }
        let topology = self.canonicaliser.canonical(&self.postfix);
        Ok(self.catalog.add_topology(topology))
    }

    fn all_nodes(&mut self, stream: &mut Stream, is_detailed: bool) -> Parsed<()> {
        self.postfix.clear();
        self.open.clear();
        self.edges.clear();
        self.single_labels.clear();
        self.repeats.clear();
        self.has_named_clades = false;
        self.serial += 1;
        let nodes = match is_detailed {
            true => self.nodes::<true>(stream),
            false => self.nodes::<false>(stream),
        };
        match nodes {
            Err(error) if error.cause.is_early_end() && !self.open.is_empty() => {
                fault(error.offset, Cause::EndInsideTree(self.open.len()))
            }
            other => other,
        }
    }

    /// Whether some labels of nodes with one child are taxa, sampled on the way to that child. They
    /// are if the file declares them. If it declares nothing, they are unless the tree names its
    /// clades too, as a taxonomy does.
    #[cold]
    fn find_ancestors(&mut self, stream: &Stream) -> Parsed<bool> {
        let has_numbered_tips = self.has_numbered_tips(stream);
        let mut seen = FxHashSet::default();
        for (offset, label) in &self.single_labels {
            let taxon = self.labels.known(label);
            let last_seen = taxon.and_then(|taxon| self.last_seen.get(taxon.index()));
            let is_tip = last_seen == Some(&self.serial);
            if is_tip && label.starts_with(b"#") {
                return fault(*offset, Cause::Reticulation(text(label).into_owned()));
            }
            let is_taxon = match self.labels.has_declaration() {
                true if is_number(label) && !has_numbered_tips => false,
                true => self.labels.is_declared(label, &self.catalog),
                false => is_name(label) && !self.has_named_clades,
            };
            if is_taxon && !is_tip {
                if !seen.insert(label) {
                    self.ancestors.clear();
                    return Ok(false);
                }
                self.ancestors.push(*offset);
            }
        }
        Ok(!self.ancestors.is_empty())
    }

    /// Goes by the first tip of the tree that is being read.
    fn has_numbered_tips(&self, stream: &Stream) -> bool {
        let mut text = stream.since(self.start).iter();
        text.find(|&&byte| in_word(byte))
            .is_some_and(u8::is_ascii_digit)
    }

    /// At the end of a node with one child. A sampled ancestor becomes that child's sister.
    #[cold]
    fn single_child<const DETAILED: bool>(&mut self, stream: &mut Stream) -> Parsed<()> {
        let start = stream.offset();
        if self.ancestors.binary_search(&start).is_ok() {
            self.leaf(stream)?;
            if DETAILED {
                let (length, support) = (Some(0.0), None);
                self.edges
                    .note(self.postfix.len() - 1, Measures { length, support });
            }
            self.postfix.push(Token::join(2));
            return Ok(());
        }
        let label = stream.word(&mut self.unquoted)?;
        if !label.is_empty() && self.single_labels.len() < limits::TAXA {
            self.single_labels.push((start, label.to_vec()));
        }
        stream.rewind(start);
        Ok(())
    }

    fn apply(&mut self, detail: Detail) -> Result<(), Cause> {
        let root = self.postfix.last().map(|token| token.node());
        self.evidence.has_basal_polytomy |= matches!(root, Some(Node::Join(3..)));
        let rule = Contraction {
            detail,
            is_estimate: self.is_estimate,
            keeps_empty_edges: self.keeps_empty_edges,
        };
        self.edges
            .contract(&mut self.postfix, rule, &mut self.evidence);
        if self.measures {
            self.measured = self.edges.measured(&self.postfix);
            self.evidence.has_lengths |= self.measured.iter().any(MeasuredTree::has_lengths);
        }
        if detail.keep_roots {
            self.postfix.push(Token::leaf(self.catalog.add_name(ROOT)?));
        }
        Ok(())
    }

    /// Reads from the first bracket through its partner.
    fn nodes<const DETAILED: bool>(&mut self, stream: &mut Stream) -> Parsed<()> {
        if stream.peek() != Some(b'(') {
            return stream.unexpected("'(' to start a tree");
        }
        loop {
            while stream.skip_filler()? == Some(b'(') {
                if self.open.len() == limits::NESTING {
                    return fault(stream.offset(), Cause::TooDeep);
                }
                self.open.push(0);
                stream.advance(1);
            }
            self.leaf(stream)?;
            let mut next = self.leaf_branch::<DETAILED>(stream)?;
            loop {
                let depth = self.open.len();
                self.open[depth - 1] += 1;
                match next {
                    Some(b',') => break stream.advance(1),
                    Some(b')') => stream.advance(1),
                    Some(b';') => return fault(stream.offset(), Cause::UnclosedBrackets(depth)),
                    Some(byte) if in_word(byte) => {
                        return stream.unexpected("',' or ')' (a name with spaces needs quotes)");
                    }
                    _ => return stream.unexpected("',' or ')'"),
                }
                let children = self.open.pop().filter(|&children| children > 1);
                match children {
                    Some(children) => self.postfix.push(Token::join(children)),
                    None => self.single_child::<DETAILED>(stream)?,
                }
                if self.open.is_empty() {
                    return Ok(());
                }
                next = self.inner_branch::<DETAILED>(stream, children.is_some())?;
            }
        }
    }

    #[inline(always)]
    fn leaf_branch<const DETAILED: bool>(&mut self, stream: &mut Stream) -> Parsed<Option<u8>> {
        let (next, Measures { length, .. }) = branch::<DETAILED>(stream)?;
        if DETAILED {
            let support = None;
            self.edges
                .note(self.postfix.len() - 1, Measures { length, support });
        }
        Ok(next)
    }

    /// Moves past an internal node's label and branch, and peeks.
    #[inline(always)]
    fn inner_branch<const DETAILED: bool>(
        &mut self,
        stream: &mut Stream,
        is_clade: bool,
    ) -> Parsed<Option<u8>> {
        let start = stream.offset();
        stream.skip_filler()?;
        let label = stream.word(&mut self.unquoted)?;
        if !label.is_empty() {
            if is_reticulation(label) {
                return fault(start, Cause::Reticulation(text(label).into_owned()));
            }
            self.has_named_clades |= is_clade && is_name(label);
        }
        if !DETAILED {
            return Ok(branch::<false>(stream)?.0);
        }
        let in_label = label_support(label, &mut self.evidence);
        let (next, mut edge) = branch::<true>(stream)?;
        if self.measures || self.detail.is_some_and(|detail| detail.collapse.is_some()) {
            let in_comment = || comment_support(stream.since(start));
            edge.support = edge.support.or_else(in_comment).or(in_label);
        }
        self.edges.note(self.postfix.len() - 1, edge);
        Ok(next)
    }

    fn leaf(&mut self, stream: &mut Stream) -> Parsed<()> {
        let start = stream.offset();
        let label = stream.word(&mut self.unquoted)?;
        if label.is_empty() {
            return stream.unexpected("a taxon or '('");
        }
        let may_be_fraction = label[0].is_ascii_digit();
        let cause = match self.labels.taxon(label, &mut self.catalog) {
            Ok(taxon) => {
                if self.last_seen.len() <= taxon.index() {
                    self.last_seen.resize(taxon.index() + 1, 0);
                }
                let seen = std::mem::replace(&mut self.last_seen[taxon.index()], self.serial);
                if seen != self.serial {
                    self.postfix.push(Token::leaf(taxon));
                    // In a chain's draws, such tips soon differ from tree to tree.
                    if may_be_fraction && self.is_estimate && !self.labels.has_declaration() {
                        self.refuse_decimal_comma(stream)?;
                    }
                    return Ok(());
                }
                match self.repeat(taxon) {
                    Ok(()) => return self.refuse_decimal_comma(stream),
                    Err(cause) => cause,
                }
            }
            Err(cause) => cause,
        };
        self.refuse_decimal_comma(stream)?;
        unless_cut_short(stream, start, cause)
    }

    /// Adds a further tip of a species. A number or a declared taxon stands for one tip only.
    #[cold]
    fn repeat(&mut self, taxon: TaxonId) -> Result<(), Cause> {
        let name = self.catalog.name(taxon);
        if !self.allows_repeats || self.labels.has_declaration() || is_number(name.as_bytes()) {
            return Err(Cause::RepeatedTaxon(name.to_owned()));
        }
        let count = self.repeats.entry(taxon).or_insert(1);
        *count += 1;
        let name = repeated(name, *count);
        self.postfix
            .push(Token::leaf(self.catalog.add_name(&name)?));
        Ok(())
    }

    /// At the end of a tip's label.
    fn refuse_decimal_comma(&self, stream: &mut Stream) -> Parsed<()> {
        if matches!(stream.peek(), Some(b',' | b')'))
            && let Some(number) =
                decimal_comma(stream.since(self.start), || self.has_numbered_tips(stream))
        {
            let cause = Cause::DecimalComma(text(number).into_owned());
            return fault(stream.offset() - number.len(), cause);
        }
        Ok(())
    }

    /// Reads the root's label and length, and the tree's end.
    fn finish(&mut self, stream: &mut Stream, ending: Ending) -> Parsed<()> {
        let start = stream.offset();
        stream.skip_filler()?;
        let is_apart = stream.offset() > start;
        // With no semicolon, a word that stands apart may be a count, which must not pass for a label.
        let may_be_count = !stream.word(&mut self.unquoted)?.is_empty() && is_apart;
        let ending = if may_be_count {
            Ending::Semicolon
        } else {
            ending
        };
        let (next, _) = branch::<false>(stream)?;
        self.closing_weight = phylip_weight(stream.since(start));
        let trailing = stream.since(start).iter().rev();
        let ends_line = trailing
            .take_while(|&&b| is_blank(b))
            .any(|&b| is_line_end(b));
        match next {
            Some(b';') => stream.advance(1),
            Some(b'(') | None if ends_line && ending != Ending::Semicolon => {}
            None if ending == Ending::Any => {}
            Some(byte @ (b')' | b',')) => {
                return fault(stream.offset(), Cause::OutsideBrackets(char::from(byte)));
            }
            _ => return stream.unexpected("';' to end the tree"),
        }
        Ok(())
    }
}

/// Whether a node's label is a name, and not a support value, a mark or the word for the root.
#[inline]
fn is_name(label: &[u8]) -> bool {
    (label[0].is_ascii_alphabetic() || !label[0].is_ascii())
        && !is_no_number(label)
        && !label.eq_ignore_ascii_case(b"root")
}

/// Moves past a node's branch, and peeks. Rich Newick has `:length:support:probability`, in which
/// any field may be unknown. `DETAILED` gives the values, and changes no verdict.
#[inline(always)]
fn branch<const DETAILED: bool>(stream: &mut Stream) -> Parsed<(Option<u8>, Measures)> {
    let (mut edge, mut field) = (Measures::default(), 0);
    loop {
        match stream.skip_filler()? {
            Some(b':') if field < 3 => stream.advance(1),
            Some(b'#' | b'$' | b'{') if skip_mark(stream) => continue,
            next => return Ok((next, edge)),
        }
        stream.skip_filler()?;
        let start = stream.offset();
        let word = stream.bare_word();
        match Some(word)
            .filter(|word| is_number(word))
            .or_else(|| before_mark(word))
        {
            Some(value) if DETAILED && field == 0 => edge.length = length_value(value),
            Some(value) if DETAILED && field == 1 => edge.support = support_value(value),
            Some(_) => {}
            None => finish_unknown_value(stream, start)?,
        }
        field += 1;
    }
}

#[cold]
fn skip_mark(stream: &mut Stream) -> bool {
    let start = stream.offset();
    let is_mark = is_branch_mark(stream.bare_word());
    if !is_mark {
        stream.rewind(start);
    }
    is_mark
}

/// At the end of a field that is no number. Microsoft's C library writes `-nan(ind)`.
#[cold]
fn finish_unknown_value(stream: &mut Stream, start: usize) -> Parsed<()> {
    const TAIL: &[u8] = b"(ind)";
    let word = stream.since(start);
    if !word.is_empty() && !is_no_number(word) {
        let cause = Cause::BadLength(text(word).into_owned());
        return unless_cut_short(stream, start, cause);
    }
    if stream.look_ahead(TAIL.len()).starts_with(TAIL) {
        stream.advance(TAIL.len());
    }
    Ok(())
}

/// A negative length, as neighbour joining can give, is none at all.
fn length_value(number: &[u8]) -> Option<f32> {
    let length: f32 = str::from_utf8(number).ok()?.parse().ok()?;
    length.is_finite().then_some(length.max(0.0))
}

/// A word that the file ends in may be the start of a good one.
#[cold]
fn unless_cut_short<T>(stream: &mut Stream, start: usize, cause: Cause) -> Parsed<T> {
    match stream.skip_while(is_blank) {
        Some(_) => fault(start, cause),
        None => stream.unexpected("the rest of the tree"),
    }
}
